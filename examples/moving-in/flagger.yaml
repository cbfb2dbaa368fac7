# A Flagger Canary with its target, a MetricTemplate and webhooks.
apiVersion: flagger.app/v1beta1
kind: Canary
metadata:
  name: catalog
spec:
  provider: gatewayapi:v1
  targetRef: {apiVersion: apps/v1, kind: Deployment, name: catalog}
  autoscalerRef: {apiVersion: autoscaling/v2, kind: HorizontalPodAutoscaler, name: catalog}
  progressDeadlineSeconds: 900
  service:
    port: 80
    targetPort: 8080
    portDiscovery: true
    gatewayRefs: [{name: web, namespace: gateways}]
    hosts: [catalog.example.com]
    timeout: 20s
    retries: {attempts: 3}
    apex:
      labels: {team: catalog}
  analysis:
    interval: 30s
    threshold: 3
    stepWeight: 20
    maxWeight: 50
    metrics:
      - name: request-success-rate
        thresholdRange: {min: 99.9}
      - name: request-duration
        thresholdRange: {max: 400}
      - name: Cache hits
        templateRef: {name: cache-hits}
        templateVariables: {cache: items}
        interval: 2m
        thresholdRange: {min: 0.8}
    webhooks:
      - {name: contract, type: pre-rollout, url: "http://checks.ci/catalog"}
      - {name: sign-off, type: confirm-promotion, url: "http://loadtester.test/gate/check"}
      - name: load
        url: http://loadtester.test/
        metadata: {cmd: "hey -z 1m http://catalog-canary/"}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: catalog
spec:
  selector:
    matchLabels: {app: catalog}
  template:
    metadata:
      labels: {app: catalog}
    spec:
      containers:
        - name: catalog
          image: example/catalog:2.0.1
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: catalog
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: catalog}
  minReplicas: 4
  maxReplicas: 10
  metrics:
    - type: Resource
      resource: {name: memory, target: {type: Utilization, averageUtilization: 75}}
---
apiVersion: flagger.app/v1beta1
kind: MetricTemplate
metadata:
  name: cache-hits
spec:
  provider: {type: prometheus, address: "http://prometheus.monitoring:9090"}
  query: avg_over_time(cache_hit_ratio{namespace="{{ namespace }}",pod=~"{{ target }}-.*",cache="{{ variables.cache }}"}[{{ interval }}])
