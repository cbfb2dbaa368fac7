groups:
  - name: rollway
    rules:
      - alert: RollwayNoLeader
        expr: |-
          absent(rollway_leader == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No Rollway replica is acting, so promotions and scaling stand still."
      - alert: RollwayPromotionFailed
        expr: |-
          max by (namespace, environment) (rollway_promotion_phase{phase="Failed"}) == 1
        labels: {severity: warning}
        annotations:
          summary: "The last promotion of {{ $labels.namespace }}/{{ $labels.environment }} failed and was rolled back."
      - alert: RollwayPromotionStuck
        expr: |-
          max by (namespace, environment) (rollway_promotion_phase{phase=~"Releasing|RampingUp|RampingDown"}) == 1
          and on (namespace, environment) changes(rollway_promotion_traffic_percent[30m]) == 0
          and on (namespace, environment) time() - rollway_promotion_start_time_seconds > 1800
          unless on (namespace, environment) last_over_time(rollway_promotion_step_end_time_seconds[30m])
        labels: {severity: warning}
        annotations:
          summary: "The promotion of {{ $labels.namespace }}/{{ $labels.environment }} has moved no traffic for 30 minutes."
      - alert: RollwayEnvironmentDegraded
        expr: |-
          max by (namespace, environment) (rollway_environment_state{state="Degraded"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.environment }} needs attention: see its Ready condition."
      - alert: RollwayErrors
        expr: |-
          sum(rate(rollway_errors_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Rollway keeps failing to read or write: see its log."
