groups:
  - name: basinplan
    rules:
      - alert: BasinplanDown
        expr: up{job="basinplan"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The server does not answer. Its runs resume when it is back.

      - alert: BasinplanRunsFailing
        expr: increase(basinplan_runs_total{outcome="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A search failed. Look for "run failed" in the log.

      - alert: BasinplanQueueNearlyFull
        expr: sum without (state) (basinplan_runs_active) > 0.8 * basinplan_runs_capacity
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: New searches will soon be refused. Add cores, or raise --max-queue.

      - alert: BasinplanDiskNearlyFull
        expr: basinplan_data_free_bytes < 1024 ^ 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Under 1 GiB is left for runs. Delete old runs, or grow the volume.

      - alert: BasinplanSolvesFallingShort
        expr: >
          sum without (status) (increase(basinplan_solves_total{status=~"stalled|sweep_limit"}[1h]))
          > 0.01 * sum without (status) (increase(basinplan_solves_total[1h]))
        labels: {severity: info}
        annotations:
          summary: Over 1% of solves end without a proof of optimality.
