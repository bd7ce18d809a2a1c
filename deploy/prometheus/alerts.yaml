# These expect one job, mcptt, for each cluster's nodes.
groups:
  - name: mcptt
    rules:
      - alert: McpttNodeDown
        expr: up{job="mcptt"} == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not answer, or is still starting."}
      - alert: McpttNotReady
        expr: (max by (job) (mcptt_ready{job="mcptt"}) == 0) or absent(mcptt_ready{job="mcptt"})
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "No node can take calls. /readyz says why."}
      - alert: McpttNoSpareReplica
        expr: max by (job) (mcptt_log_current_replicas) < 3
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The log lacks a replica. One more loss stops the service."}
      - alert: McpttCallsTurnedAway
        expr: increase(mcptt_inputs_unrecorded_total{why=~"log-unavailable|overload"}[2m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is turning requests away: {{ $labels.why }}."}
      - alert: McpttDiskFilling
        expr: predict_linear(mcptt_log_free_bytes[1h], 86400) < 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} will be full within a day."}
      - alert: McpttMediaPortsLow
        expr: mcptt_media_ports_used_ratio > 0.8
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has few media ports left. Widen --media."}
      - alert: McpttLogSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(mcptt_log_append_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Records take {{ $labels.instance }} over 100 ms to store."}
      - alert: McpttFrequentElections
        expr: max by (job) (increase(mcptt_log_elections_total[30m])) > 4
        labels: {severity: warning}
        annotations: {summary: "The log keeps changing its leader. Look for a slow disk, network or host."}
      - alert: McpttConfigurationsDiffer
        expr: max by (job) (mcptt_cluster_differing_configurations) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "The nodes have different configurations, so rights depend on the node."}
      - alert: McpttUpgradeUnfinished
        expr: max by (job) (mcptt_log_format) < 2
        for: 2h
        labels: {severity: warning}
        annotations: {summary: "The log is still in format 1, so some features are off. Finish the upgrade."}
      - alert: McpttHistoryBehind
        expr: mcptt_log_unsealed_seconds > 60 or increase(mcptt_archive_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot seal or archive the log. Its output has the reason."}
      - alert: McpttFault
        expr: increase(mcptt_faults_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Input hit a fault in the program on {{ $labels.instance }}. Its output has the details."}
