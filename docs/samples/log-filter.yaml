kind: Listener
metadata: { name: logs }
spec:
  ports: ${LOGS_PORTS:-19192-19195}
  authentication:
    - type: saslPlain
      users:
        - { username: sre_user, password: "${SRE_PASSWORD:-example-sre-password}" }
        - { username: dev_user, password: "${DEV_PASSWORD:-example-dev-password}" }
---
kind: Policy
metadata: { name: parse-logs }
spec:
  type: validate
  phase: produce
  topic: app_logs
  config: { value: { format: json }, onFailure: reject }
  policies:
    - name: classify
      type: modifyHeaders
      condition: record.value.content.level in ["debug", "trace"]
      config: { actions: [{ op: set, key: x-internal, value: "true" }] }
---
kind: Policy
metadata: { name: hide-internal-logs }
spec:
  type: skipRecords
  phase: consume
  topic: app_logs
  condition: record.headers["x-internal"] == "true" && context.auth.principal.name != "sre_user"
