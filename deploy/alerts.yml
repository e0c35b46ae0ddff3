groups:
  - name: basinplan
    rules:
      - alert: BasinplanDown
        # The server is known by a metric of its own, since each way of scraping names the job
        # differently. The first part finds one server of several. The second fires once there is
        # none, even if its pod is no longer a target.
        expr: >
          (up == 0 and on (job, instance) last_over_time(basinplan_runs_capacity[1d]))
          or on () absent(basinplan_runs_capacity)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The server does not answer. Its runs resume when it is back.

      - alert: BasinplanRunsFailing
        expr: increase(basinplan_runs_total{outcome="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A search failed. Look for "run failed" in the log.

      - alert: BasinplanRunsPaused
        expr: basinplan_runs_active{state="paused"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A run waits for the cluster, the disk, a lock or memory. Look for "run paused" in the log.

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
