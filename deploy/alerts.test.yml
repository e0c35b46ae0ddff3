# promtool test rules deploy/alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: Each alert is silent for twenty healthy minutes, and fires in the twenty bad ones after
    interval: 1m
    input_series:
      - {series: 'up{job="kubernetes-pods",instance="a"}', values: 1x20 0x20}
      - {series: 'basinplan_runs_capacity{job="kubernetes-pods",instance="a"}', values: 102x20 stale}
      - {series: 'up{job="kubernetes-pods",instance="another-program"}', values: 0x41}
      - {series: 'basinplan_runs_active{state="paused"}', values: 0x20 1x20}
      - {series: 'basinplan_runs_total{outcome="failed"}', values: 0x30 1x10}
      - {series: 'basinplan_runs_active{state="running"}', values: 2x41}
      - {series: 'basinplan_runs_active{state="queued"}', values: 10x20 90x20}
      - {series: basinplan_runs_capacity, values: 102x41}
      - {series: basinplan_data_free_bytes, values: 5000000000x20 500000000x20}
      - {series: 'basinplan_solves_total{status="optimal"}', values: 0+100x41}
      - {series: 'basinplan_solves_total{status="stalled"}', values: 0x20 0+10x20}
    promql_expr_test:
      - expr: ALERTS
        eval_time: 20m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="BasinplanDown"}', value: 1}
          - {labels: '{alertname="BasinplanRunsFailing"}', value: 1}
          - {labels: '{alertname="BasinplanRunsPaused"}', value: 1}
          - {labels: '{alertname="BasinplanQueueNearlyFull"}', value: 1}
          - {labels: '{alertname="BasinplanDiskNearlyFull"}', value: 1}
          - {labels: '{alertname="BasinplanSolvesFallingShort"}', value: 1}

  - name: A server that is no longer a target is down
    interval: 1m
    input_series:
      - {series: basinplan_runs_capacity, values: 102x5 stale}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="BasinplanDown"}', value: 1}
