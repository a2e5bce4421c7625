# For `promtool test rules`: each alert fires on its own cause, and none on a pool that is well.
rule_files: [../../tools/packaging/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'rcfs_mount_up{mountpoint="/well"}', values: 1x90}
      - {series: 'rcfs_mount_up{mountpoint="/down"}', values: 0x90}
      - {series: 'rcfs_pool_state{pool="well",state="degraded"}', values: 0x90}
      - {series: 'rcfs_pool_state{pool="well",state="damaged"}', values: 0x90}
      - {series: 'rcfs_pool_state{pool="damaged",state="damaged"}', values: 1x90}
      - {series: 'rcfs_pool_state{pool="waiting",state="degraded"}', values: 1x90}
      - {series: 'rcfs_pool_state{pool="mending",state="degraded"}', values: 1x90}
      - {series: 'rcfs_job_running{pool="waiting",kind="repair"}', values: 0x90}
      - {series: 'rcfs_job_running{pool="mending",kind="repair"}', values: 1x90}
      - {series: 'rcfs_pool_tolerated_losses{pool="well"}', values: 2x90}
      - {series: 'rcfs_pool_tolerated_losses{pool="waiting"}', values: 1x90}
      - {series: 'rcfs_pool_tolerated_losses{pool="mending"}', values: 0x90}
      - {series: 'rcfs_backend_state{pool="well",state="online"}', values: 1x90}
      - {series: 'rcfs_backend_state{pool="waiting",state="missing"}', values: 1x90}
      - {series: 'rcfs_backend_errors_total{pool="well"}', values: 7x90}
      - {series: 'rcfs_backend_errors_total{pool="rotting"}', values: 0x40 1x50}
      - {series: 'rcfs_pool_capacity_bytes{pool="well"}', values: 100x90}
      - {series: 'rcfs_pool_free_bytes{pool="well"}', values: 11x90}
      - {series: 'rcfs_pool_capacity_bytes{pool="full"}', values: 100x90}
      - {series: 'rcfs_pool_free_bytes{pool="full"}', values: 9x90}
      - {series: 'rcfs_metrics_written_timestamp_seconds{instance="well"}', values: 0+60x90}
      - {series: 'rcfs_metrics_written_timestamp_seconds{instance="stuck"}', values: 0x90}
    promql_expr_test:
      - expr: count by (alertname, instance, mountpoint, pool) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="RcfsMountDown",mountpoint="/down"}', value: 1}
          - {labels: '{alertname="RcfsDataUnreadable",pool="damaged"}', value: 1}
          - {labels: '{alertname="RcfsNoProtectionLeft",pool="mending"}', value: 1}
          - {labels: '{alertname="RcfsBackendAway",pool="waiting"}', value: 1}
          - {labels: '{alertname="RcfsDegraded",pool="waiting"}', value: 1}
          - {labels: '{alertname="RcfsBackendErrors",pool="rotting"}', value: 1}
          - {labels: '{alertname="RcfsNearlyFull",pool="full"}', value: 1}
          - {labels: '{alertname="RcfsMetricsStale",instance="stuck"}', value: 1}
