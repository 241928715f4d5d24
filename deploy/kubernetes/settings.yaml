# Each *_file under /etc/dmm-monitor/secrets is a key of the Secret dmm-monitor, which you create.
apiVersion: v1
kind: ConfigMap
metadata:
  name: dmm-monitor-settings
data:
  settings.toml: |
    [kafka]
    bootstrap = "kafka.example:9093"
    security_protocol = "sasl_ssl"
    sasl_mechanism = "scram-sha-512"
    sasl_username = "dmm-monitor"
    sasl_password_file = "/etc/dmm-monitor/secrets/kafka-password"

    [http]
    token_file = "/etc/dmm-monitor/secrets/board-token"

    [pagerduty]
    routing_key_file = "/etc/dmm-monitor/secrets/pagerduty-key"
    calls_per_minute = 60  # a key's 120, divided among the replicas
