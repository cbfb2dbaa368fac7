# An Argo Rollout with steps, a Gateway API route, and a check of each kind.
apiVersion: argoproj.io/v1alpha1
kind: Rollout
metadata:
  name: search
spec:
  replicas: 8
  strategy:
    canary:
      stableService: search
      canaryService: search-canary
      maxSurge: 25%
      maxUnavailable: 0
      antiAffinity:
        preferredDuringSchedulingIgnoredDuringExecution: {weight: 50}
      trafficRouting:
        plugins:
          argoproj-labs/gatewayAPI: {httpRoute: search}
      analysis:
        templates: [{templateName: errors}]
        args:
          - name: version
            valueFrom: {podTemplateHashValue: Latest}
      steps:
        - analysis:
            templates: [{templateName: smoke}]
        - setWeight: 10
        - pause: {duration: 5m}
        - pause: {duration: 30}
        - setWeight: 50
        - pause: {}
        - setWeight: 100
  selector:
    matchLabels: {app: search}
  template:
    metadata:
      labels: {app: search}
    spec:
      containers:
        - name: search
          image: example/search:2.0.1
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
---
apiVersion: v1
kind: Service
metadata:
  name: search
spec:
  selector: {app: search}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: v1
kind: Service
metadata:
  name: search-canary
spec:
  selector: {app: search}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: search
spec:
  parentRefs: [{name: web, namespace: gateways}]
  hostnames: [search.example.com]
  rules:
    - matches: [{path: {type: PathPrefix, value: /api}}]
      timeouts: {request: 30s}
      backendRefs:
        - {name: search, port: 80}
        - {name: search-canary, port: 80, weight: 0}
---
apiVersion: argoproj.io/v1alpha1
kind: AnalysisTemplate
metadata:
  name: errors
spec:
  args:
    - name: version
    - {name: limit, value: "0.01"}
  metrics:
    - name: error-rate
      interval: 1m
      failureLimit: 2
      successCondition: result[0] <= {{args.limit}}
      provider:
        prometheus:
          address: http://prometheus.monitoring:9090
          query: job:errors:ratio{version="{{ args.version }}"}
    - name: conversions
      successCondition: result > 0.02
      provider:
        datadog: {query: "avg:shop.conversion{*}"}
---
apiVersion: argoproj.io/v1alpha1
kind: AnalysisTemplate
metadata:
  name: smoke
spec:
  metrics:
    - name: queries
      provider:
        job:
          spec:
            backoffLimit: 1
            activeDeadlineSeconds: 120
            template:
              spec:
                restartPolicy: Never
                containers:
                  - {name: queries, image: example/smoke:3, args: [--url, "http://search-canary/api"]}
    - name: sign-off
      provider:
        web: {url: "http://checks.ci/search", method: POST}
