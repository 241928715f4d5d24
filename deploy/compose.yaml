# A simulated floor, to look at: docker compose -f deploy/compose.yaml up
# Nothing needs a secret, so every port is published on loopback only.

x-dmm-monitor: &dmm-monitor
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      # The feed plays a day every two minutes, and would fill the disk.
      KAFKA_LOG_RETENTION_HOURS: "2"
      KAFKA_LOG_ROLL_HOURS: "1"
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/9092"]
      interval: 2s
      retries: 60

  monitor:
    <<: *dmm-monitor
    entrypoint: [sh, -c]
    command:
      - dmm-monitor demo --write-symbols symbols.csv && exec dmm-monitor run --symbols symbols.csv
    environment:
      DMM_MONITOR_KAFKA_BOOTSTRAP: kafka:9092
      DMM_MONITOR_ALERTMANAGER_URL: http://alertmanager:9093
      DMM_MONITOR_HTTP_ALLOW_ANONYMOUS: "true"
    ports: ["127.0.0.1:9104:9104"]
    stop_grace_period: 15s
    depends_on:
      kafka: {condition: service_healthy}
      alertmanager: {condition: service_started}

  desk:
    <<: *dmm-monitor
    entrypoint: [sh, -c]
    command:
      - echo simulated | dmm-monitor account demo > accounts && exec dmm-monitor desk
    environment:
      DMM_MONITOR_KAFKA_BOOTSTRAP: kafka:9092
      DMM_MONITOR_HTTP_LISTEN: 0.0.0.0:9105
      DMM_MONITOR_HTTP_ALLOW_ANONYMOUS: "true"
      DMM_MONITOR_DESK_ACCOUNTS_FILE: accounts
    ports: ["127.0.0.1:9105:9105"]
    depends_on:
      kafka: {condition: service_healthy}

  feed:
    <<: *dmm-monitor
    command: [demo, --bootstrap, "kafka:9092", --loop]
    healthcheck: {disable: true}  # it serves nothing
    depends_on:
      monitor: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: ["./prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]
    depends_on:  # or the dead-man alert would fire while Kafka starts
      monitor: {condition: service_started}

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=  # alone, it need not wait for peers before it notifies
    volumes: ["./alertmanager:/etc/alertmanager:ro"]
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:12.2.1
    restart: unless-stopped
    environment:
      # Anyone on this machine may look, and there is no account to log in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/floor-desk.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
