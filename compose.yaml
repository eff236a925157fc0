# The example configuration on a single Kafka broker, for trying things out. ./start_docker.sh runs it.
services:
  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: 0
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 0@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9092"]
      interval: 10s
      timeout: 20s
      retries: 12

  eventproxy:
    build: .
    depends_on:
      kafka: { condition: service_healthy }
    environment:
      KAFKA_BROKERS: kafka:9092
      REMOTE_CONFIG_REFRESH_PERIOD: 2000
    ports:
      - 127.0.0.1:${PORT:-8081}:8081
      - 127.0.0.1:${METRICS_PORT:-9464}:9464
      - 127.0.0.1:19092-19095:19092-19095
    volumes:
      - ./config:/app/config:ro
      - ./schemas:/app/schemas:ro
    # Longer than a drain can take.
    stop_grace_period: 35s
