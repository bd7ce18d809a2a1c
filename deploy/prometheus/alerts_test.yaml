# For "promtool test rules". All is well for an hour, and then everything goes wrong.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="mcptt",instance="a"}', values: 1x60 0x120}
      - {series: 'mcptt_ready{job="mcptt",instance="a"}', values: 1x60 0x120}
      - {series: 'mcptt_log_current_replicas{job="mcptt",instance="a"}', values: 3x60 2x120}
      - {series: 'mcptt_inputs_unrecorded_total{job="mcptt",instance="a",why="overload"}', values: 0x60 1+1x120}
      - {series: 'mcptt_inputs_unrecorded_total{job="mcptt",instance="a",why="unauthenticated-rate"}', values: 0+1x181}
      - {series: 'mcptt_log_free_bytes{job="mcptt",instance="a"}', values: 1000-0.1x60 990-5x120}
      - {series: 'mcptt_log_append_seconds_bucket{job="mcptt",instance="a",le="0.01"}', values: 0+9x60 540x120}
      - {series: 'mcptt_log_append_seconds_bucket{job="mcptt",instance="a",le="1"}', values: 0+9x181}
      - {series: 'mcptt_log_append_seconds_bucket{job="mcptt",instance="a",le="+Inf"}', values: 0+9x181}
      - {series: 'mcptt_log_elections_total{job="mcptt",instance="a"}', values: 0x40 3x19 4+1x120}
      - {series: 'mcptt_cluster_differing_configurations{job="mcptt",instance="a"}', values: 0x50 1x5 0x3 1x120}
      - {series: 'mcptt_media_ports_used_ratio{job="mcptt",instance="a"}', values: 0.5x60 0.9x120}
      - {series: 'mcptt_log_format{job="mcptt",instance="a"}', values: 1x180}
      - {series: 'mcptt_faults_total{job="mcptt",instance="a"}', values: 0x60 1+1x120}
      - {series: 'mcptt_archive_failures_total{job="mcptt",instance="a"}', values: 0x60 1+1x120}
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 56m
        exp_samples: []
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 3h
        exp_samples: [{value: 12}]
  - name: every node is gone
    alert_rule_test:
      - alertname: McpttNotReady
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: mcptt}
            exp_annotations: {summary: "No node can take calls. /readyz says why."}
