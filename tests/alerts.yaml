# Each alert is quiet at one time and fires at another. Run by `promtool test rules`.
rule_files: [../charts/rollway/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'rollway_leader', values: '1x10 0x10'}
    alert_rule_test:
      - {alertname: RollwayNoLeader, eval_time: 12m}
      - alertname: RollwayNoLeader
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No Rollway replica is acting, so promotions and scaling stand still."}
  - interval: 1m
    input_series:
      - {series: 'rollway_promotion_phase{namespace="shop",environment="web",phase="RampingUp"}', values: '1x2 stale'}
      - {series: 'rollway_promotion_phase{namespace="shop",environment="web",phase="Failed"}', values: '_x3 1x5'}
    alert_rule_test:
      - {alertname: RollwayPromotionFailed, eval_time: 1m}
      - alertname: RollwayPromotionFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, environment: web}
            exp_annotations: {summary: "The last promotion of shop/web failed and was rolled back."}
  - interval: 1m
    input_series:
      - {series: 'rollway_promotion_phase{namespace="shop",environment="web",phase="RampingUp"}', values: '1x60'}
      - {series: 'rollway_promotion_start_time_seconds{namespace="shop",environment="web"}', values: '0x60'}
      - {series: 'rollway_promotion_traffic_percent{namespace="shop",environment="web"}', values: '0+1x20 20x40'}
      # This one stays at a step.
      - {series: 'rollway_promotion_phase{namespace="shop",environment="chat",phase="RampingUp"}', values: '1x60'}
      - {series: 'rollway_promotion_start_time_seconds{namespace="shop",environment="chat"}', values: '0x60'}
      - {series: 'rollway_promotion_traffic_percent{namespace="shop",environment="chat"}', values: '1x60'}
      - {series: 'rollway_promotion_step_end_time_seconds{namespace="shop",environment="chat"}', values: '3000x50 stale'}
    alert_rule_test:
      - {alertname: RollwayPromotionStuck, eval_time: 40m}
      - alertname: RollwayPromotionStuck
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, environment: web}
            exp_annotations: {summary: "The promotion of shop/web has moved no traffic for 30 minutes."}
  - interval: 1m
    input_series:
      - {series: 'rollway_environment_state{namespace="shop",environment="web",state="Degraded"}', values: '1x10'}
    alert_rule_test:
      - {alertname: RollwayEnvironmentDegraded, eval_time: 3m}
      - alertname: RollwayEnvironmentDegraded
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, environment: web}
            exp_annotations: {summary: "shop/web needs attention: see its Ready condition."}
  - interval: 1m
    input_series:
      - {series: 'rollway_errors_total{stage="Pass"}', values: '0+30x20'}
    alert_rule_test:
      - {alertname: RollwayErrors, eval_time: 5m}
      - alertname: RollwayErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Rollway keeps failing to read or write: see its log."}
