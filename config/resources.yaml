# yaml-language-server: $schema=../dist/resources.schema.json
kind: Cluster
metadata: { name: main }
spec:
  bootstrapServers: ["${KAFKA_BROKERS:-127.0.0.1:9092}"]
---
# Orders get a topic of their own, and the large ones a header for the fraud team.
kind: Policy
metadata: { name: orders }
spec:
  type: route
  topic: shop\.events
  condition: record.value.content.name == "order_placed"
  config: { topics: [shop.orders] }
  policies:
    - name: flag-large
      type: modifyHeaders
      condition: record.value.content.attributes.total >= 1000
      config: { actions: [{ op: set, key: x-review, value: large-order }] }
