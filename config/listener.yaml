# yaml-language-server: $schema=../dist/resources.schema.json
# Kafka clients connect to the first port. The producers' schemas guard their topics here too.
kind: Listener
metadata: { name: local }
spec:
  ports: ${LISTENER_PORTS:-19092-19095}
  advertisedHost: 127.0.0.1
  authentication:
    - type: anonymous # may do all that the gateway's own Kafka user may: take it out beyond your own machine
    - type: saslPlain # a producer's name and API key
