# An Argo Rollout that keeps its pod template in a Deployment, switches by hand, and is scaled by KEDA.
apiVersion: argoproj.io/v1alpha1
kind: Rollout
metadata:
  name: billing
  namespace: finance
spec:
  replicas: 3
  workloadRef: {apiVersion: apps/v1, kind: Deployment, name: billing}
  strategy:
    blueGreen:
      activeService: billing
      previewService: billing-preview
      autoPromotionEnabled: false
      scaleDownDelaySeconds: 60
      prePromotionAnalysis:
        templates: [{templateName: latency, clusterScope: true}]
        args:
          - {name: service, value: billing-preview}
          - name: namespace
            valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: billing
spec:
  replicas: 0
  selector:
    matchLabels: {app: billing}
  template:
    metadata:
      labels: {app: billing}
    spec:
      containers:
        - name: billing
          image: example/billing:2.0.1
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
---
apiVersion: v1
kind: Service
metadata:
  name: billing
spec:
  selector: {app: billing}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: v1
kind: Service
metadata:
  name: billing-preview
spec:
  selector: {app: billing}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: argoproj.io/v1alpha1
kind: ClusterAnalysisTemplate
metadata:
  name: latency
spec:
  args: [{name: service}, {name: namespace}]
  metrics:
    - name: p99
      failureCondition: result[0] > 0.5
      provider:
        prometheus:
          address: http://prometheus.monitoring:9090
          query: job:latency:p99{namespace="{{args.namespace}}",service="{{args.service}}"}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: billing
spec:
  scaleTargetRef: {apiVersion: argoproj.io/v1alpha1, kind: Rollout, name: billing}
  maxReplicaCount: 12
  triggers:
    - type: cron
      metadata: {timezone: UTC, start: 0 6 * * *, end: 0 20 * * *, desiredReplicas: "6"}
