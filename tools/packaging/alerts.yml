# Sample Prometheus rules for the metrics that rcfs-metrics.timer writes. Name this file under rule_files.
groups:
  - name: rcfs
    rules:
      - alert: RcfsMountDown
        expr: rcfs_mount_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No pool answers at {{ $labels.mountpoint }}"

      - alert: RcfsDataUnreadable
        expr: rcfs_pool_state{state=~"damaged|unavailable"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} is {{ $labels.state }}; delete nothing, and run rcfs status"

      - alert: RcfsNoProtectionLeft
        expr: rcfs_pool_tolerated_losses == 0 and ignoring (state) rcfs_pool_state{state="degraded"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} survives no further loss"

      - alert: RcfsBackendAway
        expr: rcfs_backend_state{state=~"missing|failed"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.path }} is {{ $labels.state }}"

      - alert: RcfsDegraded
        expr: rcfs_pool_state{state="degraded"} == 1 unless ignoring (state, kind) rcfs_job_running{kind="repair"} == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} is degraded, and no repair is running"

      - alert: RcfsBackendErrors
        expr: increase(rcfs_backend_errors_total[1d]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.path }} had bad blocks or failed requests in the last day"

      - alert: RcfsNearlyFull
        expr: rcfs_pool_free_bytes < 0.1 * rcfs_pool_capacity_bytes
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} has less than a tenth free"

      - alert: RcfsMetricsStale
        expr: time() - rcfs_metrics_written_timestamp_seconds > 900
        labels: {severity: warning}
        annotations:
          summary: "The metrics of rcfs are over 15 minutes old; check rcfs-metrics.timer"
