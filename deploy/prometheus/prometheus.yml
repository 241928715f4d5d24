global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules and the operator's dashboard look for this job name.
  - job_name: dmm-monitor
    static_configs:
      - targets: ["monitor:9104"]
  - job_name: dmm-monitor-desk
    static_configs:
      - targets: ["desk:9105"]
