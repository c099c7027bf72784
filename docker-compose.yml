# Kafka, Redis, two workers and the dashboard. Ports are published on loopback only.
#   export GRIDCAST_DASHBOARD_TOKEN=$(openssl rand -hex 16)
#   docker compose up --build --wait
name: gridcast

x-gridcast: &gridcast
  build:
    context: .
    dockerfile: infra/Dockerfile
  restart: unless-stopped
  volumes:
    - type: bind
      source: ${GRIDCAST_CONFIG:-./infra/gridcast.toml}
      target: /home/gridcast/gridcast.toml
      read_only: true
      bind:
        create_host_path: false  # else Docker makes a folder in place of a missing file
  depends_on:
    kafka:
      condition: service_healthy
    redis:
      condition: service_healthy

x-environment: &environment
  GRIDCAST_CONFIG: /home/gridcast/gridcast.toml  # named, so that it has to be a file
  GRIDCAST_KAFKA: kafka:19092
  GRIDCAST_REDIS: redis://redis:6379

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      retries: 5
      start_period: 60s

  redis:
    image: redis:8
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    ports:
      - 127.0.0.1:6379:6379
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 5s
      retries: 12

  worker:
    <<: *gridcast
    command: [worker, --wait, --host, 0.0.0.0, --port, "9464"]
    environment: *environment
    stop_grace_period: 60s
    deploy:
      replicas: 2
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:9464/readyz", timeout=4)
      interval: 10s
      timeout: 5s
      retries: 6
      start_period: 180s

  dashboard:
    <<: *gridcast
    command: [dashboard, --host, 0.0.0.0, --port, "8050"]
    environment:
      <<: *environment
      GRIDCAST_DASHBOARD_TOKEN: ${GRIDCAST_DASHBOARD_TOKEN:?set it to a long random text}
    ports:
      - 127.0.0.1:8050:8050
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8050/healthz", timeout=4)
      interval: 10s
      timeout: 5s
      retries: 6
      start_period: 30s

volumes:
  kafka:
  redis:
