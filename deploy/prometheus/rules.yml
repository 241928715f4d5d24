# The monitor pages breaches itself, without waiting for a scrape. These rules cover what it cannot say.
groups:
  - name: dmm-monitor
    rules:
      # The dead-man alert. A dead monitor's pages expire, which would otherwise look like a cure.
      - alert: DmmMonitorDown
        expr: absent(up{job="dmm-monitor"} == 1)
        for: 10s
        labels: &critical {service: dmm-monitor, kind: system, severity: critical}
        annotations:
          summary: "No worker of the monitor answers. Nothing is watched: watch all quotes by hand."

      - alert: DmmMonitorLanesUnwatched
        expr: max(dmm_monitor_lanes) - sum(dmm_monitor_lanes_held) > 0
        for: 30s
        labels: *critical
        annotations:
          summary: "Lanes that no worker holds: {{ $value }}. Their symbols are not watched."

      - alert: DmmMonitorBlind
        expr: dmm_monitor_blind == 1
        for: 1m
        labels: *critical
        annotations:
          summary: "The verdicts of {{ $labels.instance }} are not current. Its /readyz says why."

      - alert: DmmMonitorPagerFailing
        expr: dmm_monitor_pager_up == 0
        for: 15s
        labels: *critical
        annotations:
          summary: "Route {{ $labels.route }} of {{ $labels.instance }} is failing. Watch the board."

      - alert: DmmMonitorPagesLost
        expr: increase(dmm_monitor_deliveries_total{outcome=~"refused|dropped"}[5m]) > 0
        labels: *critical
        annotations:
          summary: "A page on route {{ $labels.route }} was {{ $labels.outcome }}. The alerts topic has it."

      - alert: DmmMonitorWorkerDown
        expr: up{job="dmm-monitor"} == 0 and on (job) up == 1
        for: 1m
        labels: &warning {service: dmm-monitor, kind: system, severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} does not answer, though others do."

      # A pod that leaves DNS has no `up` at all. Held for a minute, so that a rollout's overlap is not counted.
      - record: job:up:count_held
        expr: min_over_time(count by (job) (up{job="dmm-monitor"})[1m:5s])

      - alert: DmmMonitorWorkerMissing
        expr: max_over_time(job:up:count_held[1d]) - count by (job) (up{job="dmm-monitor"}) > 0
        for: 1m
        labels: *warning
        annotations:
          summary: "Workers that discovery has lost in the last day: {{ $value }}. Silence this after scaling down."

      # Each gap may be too short for the dead-man alert.
      - alert: DmmMonitorRestarting
        expr: changes(process_start_time_seconds{job="dmm-monitor"}[15m]) > 2
        labels: *warning
        annotations:
          summary: "Worker {{ $labels.instance }} has restarted {{ $value }} times in 15 minutes. See its log."

      # An idle lane is saved about once a minute.
      - alert: DmmMonitorCheckpointStale
        expr: max by (instance) (dmm_monitor_checkpoint_age_seconds) > 300
        labels: *warning
        annotations:
          summary: "A lane of {{ $labels.instance }} has had no checkpoint for 5 minutes. A takeover would be slow."

      # Friday's review may wait until Monday's close. Shorten these to fit your written procedures.
      - alert: DmmMonitorReviewOverdue
        expr: max(dmm_monitor_desk_oldest_unreviewed_case_seconds) > 80 * 3600
        for: 5m
        labels: &review {service: dmm-monitor, kind: review, severity: warning}
        annotations:
          summary: "A breach has waited {{ $value | humanizeDuration }} for its review. The desk's /cases lists it first."

      - alert: DmmMonitorDayUnsigned
        expr: max(dmm_monitor_desk_oldest_unsigned_day_seconds) > 72 * 3600
        for: 5m
        labels: *review
        annotations:
          summary: "A day has waited {{ $value | humanizeDuration }} for its sign-off. The desk's /days lists it first."

      - alert: DmmMonitorReviewLogBroken
        expr: max(dmm_monitor_desk_chain_broken) == 1
        labels: {service: dmm-monitor, kind: review, severity: critical}
        annotations:
          summary: "The review log's chain is broken. `dmm-monitor verify` names the entry."

      # The three above are silent while no desk answers.
      - alert: DmmMonitorDeskFailing
        expr: up{job="dmm-monitor-desk"} == 0 or dmm_monitor_desk_problems > 0
        for: 5m
        labels: *warning
        annotations:
          summary: "Desk {{ $labels.instance }} is down, or its /cases lists a problem. Pages are not affected."

      # For a service elsewhere that pages when this stops coming.
      - alert: DmmMonitorHeartbeat
        expr: vector(1)
        labels: {service: dmm-monitor, kind: system, severity: none}
        annotations:
          summary: Always firing, to show that Prometheus and Alertmanager work.
