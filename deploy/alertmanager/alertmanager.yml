route:
  receiver: desk
  # Each alert goes alone and at once. The default wait of 30 s would swallow any shorter breach.
  group_by: ["..."]
  group_wait: 0s
  group_interval: 1s
  repeat_interval: 15m
  routes:
    - matchers: ['alertname="DmmMonitorHeartbeat"']
      receiver: heartbeat
      repeat_interval: 1m
    - matchers: ['kind="review"']
      receiver: compliance
      repeat_interval: 12h
    - matchers: ['kind="system"', 'severity!="critical"']
      receiver: on-call
    # The desk must also know when nothing is watching.
    - matchers: ['kind="system"']
      receiver: on-call
      continue: true
    - matchers: ['resolves="false"']
      receiver: desk-facts
      repeat_interval: 2h  # longer than a fact stays
    - receiver: desk

# As shipped these notify nobody, and alerts show only on Alertmanager's page. Give each an integration, as below.
# Without a description or title, Alertmanager sends a list of labels, and no cure.
#   - name: desk
#     pagerduty_configs:
#       - routing_key_file: /run/secrets/pagerduty
#         description: '{{ .CommonAnnotations.summary }}'
#         severity: '{{ .CommonLabels.severity }}'
#     slack_configs:
#       - api_url_file: /run/secrets/slack
#         send_resolved: true
#         # Escaped, so that text from a feed cannot mention anyone.
#         title: &line >-
#           {{ .Status | toUpper }}: {{ .CommonAnnotations.summary
#           | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" | reReplaceAll ">" "&gt;" }}
#         fallback: *line
receivers:
  - name: desk
  - name: desk-facts  # a fact only expires, and is never cured: set send_resolved to false
  - name: on-call
  - name: compliance
  - name: heartbeat
