# For `promtool test rules`. The series are those of workers a and b, a sample every 5 s.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 5s
tests:
  - name: the dead-man alert forgives one missed scrape, fires on three, and resolves
    interval: 5s
    input_series:
      - {series: 'up{job="dmm-monitor", instance="a"}', values: 1 0 1 1 0 0 0 1}
      - {series: 'up{job="other", instance="c"}', values: 1x7}
    promql_expr_test:
      - {eval_time: 5s, expr: &firing 'count by (alertname) (ALERTS{alertstate="firing", severity!="none"})'}
      - {eval_time: 25s, expr: *firing}
      - {eval_time: 35s, expr: *firing}
    alert_rule_test:
      - eval_time: 30s
        alertname: DmmMonitorDown
        exp_alerts:
          - exp_labels: {service: dmm-monitor, kind: system, severity: critical}
            exp_annotations:
              summary: "No worker of the monitor answers. Nothing is watched: watch all quotes by hand."

  - name: the dead-man alert fires when discovery finds no worker at all
    promql_expr_test:
      - {eval_time: 10s, expr: *firing, exp_samples: [{labels: '{alertname="DmmMonitorDown"}', value: 1}]}

  - name: a healthy pair, with a quick hand-over and a retried page, fires only the heartbeat
    interval: 5s
    input_series:
      - &a_up {series: 'up{job="dmm-monitor", instance="a"}', values: 1x200}
      - &six_lanes {series: 'dmm_monitor_lanes{instance="a"}', values: 6x200}
      - &a_has_three {series: 'dmm_monitor_lanes_held{instance="a"}', values: 3x200}
      - {series: 'up{job="dmm-monitor", instance="b"}', values: 1x9 0x2 1x100}
      - {series: 'dmm_monitor_lanes{instance="b"}', values: 6x200}
      - {series: 'dmm_monitor_lanes_held{instance="b"}', values: 3x9 0x3 3x100}
      - {series: 'dmm_monitor_blind{instance="b"}', values: 0x9 1x5 0x100}
      - {series: 'process_start_time_seconds{job="dmm-monitor", instance="b"}', values: 1x9 60x100}
      - {series: 'dmm_monitor_pager_up{instance="a", route="slack"}', values: 1 0 0 1x100}
      - {series: 'dmm_monitor_deliveries_total{instance="a", route="slack", outcome="failed"}', values: 0 3x100}
      - {series: 'dmm_monitor_checkpoint_age_seconds{instance="a", lane="0"}', values: 0+5x14 0x100}
    promql_expr_test:
      - eval_time: 6m
        expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[10m]))
        exp_samples: [{labels: '{alertname="DmmMonitorHeartbeat"}', value: 1}]

  - name: a dead worker whose lanes nobody takes is reported, though not as a dead monitor
    interval: 5s
    input_series: [*a_up, *six_lanes, *a_has_three, {series: 'up{job="dmm-monitor", instance="b"}', values: 0x20}]
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DmmMonitorLanesUnwatched"}', value: 1}
          - {labels: '{alertname="DmmMonitorWorkerDown"}', value: 1}

  - name: each trouble of a running worker has its alert
    interval: 5s
    input_series:
      - *a_up
      - {series: 'dmm_monitor_blind{instance="a"}', values: 1x20}
      - {series: 'dmm_monitor_pager_up{instance="a", route="slack"}', values: 0x20}
      - {series: 'dmm_monitor_deliveries_total{instance="a", route="slack", outcome="refused"}', values: 0 1x20}
      - {series: 'dmm_monitor_deliveries_total{instance="a", route="slack", outcome="dropped"}', values: 0 1x20}
      - {series: 'process_start_time_seconds{job="dmm-monitor", instance="a"}', values: 1 2 3 4x20}
      - {series: 'dmm_monitor_checkpoint_age_seconds{instance="a", lane="0"}', values: 250+5x20}
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DmmMonitorBlind"}', value: 1}
          - {labels: '{alertname="DmmMonitorPagerFailing"}', value: 1}
          - {labels: '{alertname="DmmMonitorPagesLost"}', value: 2}
          - {labels: '{alertname="DmmMonitorRestarting"}', value: 1}
          - {labels: '{alertname="DmmMonitorCheckpointStale"}', value: 1}

  - name: a pod that leaves discovery is missed for as long as it is gone, though another has its lanes
    interval: 5s
    input_series:
      - {series: 'up{job="dmm-monitor", instance="a"}', values: 1x1500}
      - {series: 'up{job="dmm-monitor", instance="b"}', values: 1x24 stale}
      - {series: 'up{job="dmm-monitor", instance="b2"}', values: _x1450 1x50}
    promql_expr_test:
      - {eval_time: 4m, expr: *firing, exp_samples: &missing [{labels: '{alertname="DmmMonitorWorkerMissing"}', value: 1}]}
      - {eval_time: 2h, expr: *firing, exp_samples: *missing}
      - {eval_time: 2h2m, expr: *firing}

  - name: a pod that comes back at another address, after a gap or with an overlap, is not missed
    interval: 5s
    input_series:
      - {series: 'up{job="dmm-monitor", instance="a"}', values: 1x24 stale}
      - {series: 'up{job="dmm-monitor", instance="a2"}', values: _x30 1x100}
      - {series: 'up{job="dmm-monitor", instance="b"}', values: 1x60 stale}
      - {series: 'up{job="dmm-monitor", instance="b2"}', values: _x55 1x100}
    promql_expr_test:
      - eval_time: 10m
        expr: count_over_time(ALERTS{alertstate="firing", severity!="none"}[10m])

  - name: a weekend's wait for a review is no alert, and a longer one is
    interval: 1m
    input_series:
      - {series: 'up{job="dmm-monitor", instance="a"}', values: 1x30}
      - {series: 'up{job="dmm-monitor-desk", instance="d"}', values: 1x20 0x9}
      - {series: 'dmm_monitor_desk_problems{instance="d"}', values: 0x20}
      - {series: 'dmm_monitor_desk_oldest_unreviewed_case_seconds{instance="d"}', values: 260000x10 300000x9 stale}
      - {series: 'dmm_monitor_desk_oldest_unsigned_day_seconds{instance="d"}', values: 240000x10 280000x9 stale}
      - {series: 'dmm_monitor_desk_chain_broken{instance="d"}', values: 0x10 1x9 stale}
    promql_expr_test:
      - {eval_time: 10m, expr: *firing}
      - eval_time: 20m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DmmMonitorReviewOverdue"}', value: 1}
          - {labels: '{alertname="DmmMonitorDayUnsigned"}', value: 1}
          - {labels: '{alertname="DmmMonitorReviewLogBroken"}', value: 1}
      - {eval_time: 30m, expr: *firing, exp_samples: [{labels: '{alertname="DmmMonitorDeskFailing"}', value: 1}]}
