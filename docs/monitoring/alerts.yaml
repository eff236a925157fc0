# Prometheus alerting rules. The thresholds are starting points.
groups:
  - name: eventproxy
    rules:
      - alert: EventproxyKafkaUnavailable
        expr: eventproxy_kafka_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to the cluster {{ $labels.cluster }}"
          description: Batches get 500. The gateway's log gives the reason.

      - alert: EventproxyEventsUnconfirmed
        expr: sum by (producer) (rate(eventproxy_event_outcomes_total{outcome="unconfirmed"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Kafka does not confirm events of {{ $labels.producer }}"
          description: Callers are told to send them again. eventproxy_kafka_errors_total names the error.

      - alert: EventproxyRefusingBatches
        expr: sum by (instance) (rate(eventproxy_request_duration_seconds_count{status="503"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} answers 503"
          description: Its buffers are full because Kafka is slow, or it has no configuration.

      - alert: EventproxyKeysRefused
        expr: |
          sum(rate(eventproxy_request_duration_seconds_count{status="401"}[5m]))
            / sum(rate(eventproxy_request_duration_seconds_count[5m])) > 0.25
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of batches get 401"
          description: A key that is still in use, or the whole producers file, may have been removed.

      - alert: EventproxyManyRejections
        expr: |
          sum by (producer) (rate(eventproxy_event_outcomes_total{outcome="rejected"}[10m]))
            / sum by (producer) (rate(eventproxy_event_outcomes_total[10m])) > 0.05
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the events of {{ $labels.producer }} are rejected"
          description: eventproxy rejections shows why. After a fix, eventproxy replay stores them.

      - alert: EventproxySlowReplies
        expr: |
          histogram_quantile(0.99,
            sum by (le) (rate(eventproxy_request_duration_seconds_bucket{route="track"}[5m]))) > 2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One batch in a hundred takes over two seconds
          description: The time includes the upload. Compare it with Kafka's on the dashboard.

      - alert: EventproxyConfigInvalid
        expr: increase(eventproxy_config_syncs_total{result="invalid"}[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} could not load a change of its configuration"
          description: The last good configuration stays in force. /eventproxy/about names the mistake.

      - alert: EventproxyListenerNotOpen
        expr: eventproxy_listener_not_open > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot open a port for Kafka clients"
          description: /eventproxy/about names the listener and the port.

      - alert: EventproxyConfigStale
        expr: time() - eventproxy_config_synced_timestamp_seconds > 600
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has not synced its configuration for ten minutes"
          description: Edits have no effect, and removed keys still work. /eventproxy/about says why.

      - alert: EventproxyBrokenFiles
        expr: eventproxy_broken_files > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot load {{ $value }} schemas or extractors"
          description: /eventproxy/about lists them. Their last good versions do not survive a restart.

      - alert: EventproxyWorkersDying
        expr: increase(eventproxy_worker_restarts_total[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "Workers of {{ $labels.instance }} keep ending"
          description: The log gives each one's exit code or signal.
