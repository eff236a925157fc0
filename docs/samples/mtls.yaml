kind: Listener
metadata: { name: mtls }
spec:
  ports: ${MTLS_PORTS:-19292-19295}
  virtualCluster: secure
  tls:
    cert: server.crt
    key: server.key
    clientAuth:
      mode: required
      trustedCa: [ca.crt]
      principalMapping: context.certificate.subject["CN"]
  authentication:
    - type: clientCertificate
---
kind: VirtualCluster
metadata: { name: secure }
spec: { prefix: "", aclEnabled: true }
---
kind: Policy
metadata: { name: writers, scope: { vCluster: secure, username: producer-client } }
spec:
  type: acl
  config:
    rules:
      - { action: allow, resourceType: topic, operations: [create, write], names: ["orders*"] }
---
kind: Policy
metadata: { name: readers, scope: { vCluster: secure } }
spec:
  type: acl
  condition: context.auth.principal.name == "consumer-client"
  config:
    rules:
      - { action: allow, resourceType: topic, operations: [read], names: ["orders*"] }
      - { action: allow, resourceType: group, operations: [read], names: ["*"] }
