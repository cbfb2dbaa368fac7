# What `convert` reads, and the samples in examples/moving-in do not have.
apiVersion: flagger.app/v1beta1
kind: Canary
metadata: {name: cart, namespace: rarer}
spec:
  targetRef: {kind: Deployment, name: cart}
  metricsServer: http://metrics.test
  service:
    port: 80
    gatewayRefs: [{name: web}]
    match:
      - {uri: {prefix: /cart}, method: {exact: GET}, headers: {x-a: {suffix: b}}, queryParams: {c: {regex: d+}}}
    rewrite: {uri: /, authority: cart.test}
    headers: {request: {add: {x-a: b}, remove: [x-c]}, response: {set: {x-d: e}}}
    canary: {annotations: {a: b}}
  analysis:
    interval: 1m
    stepWeights: [5, 50]
    metrics: [{name: errors, threshold: 1, query: 'errors{pod=~"{{ target }}.*"}'}]
    webhooks: [{name: go, type: confirm-rollout, url: "http://checks.test"}]
    alerts: [{name: team, severity: error, providerRef: {name: slack}}]
---
apiVersion: flagger.app/v1beta1
kind: AlertProvider
metadata: {name: slack, namespace: rarer}
spec: {type: slack, address: "https://hooks.test/a"}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: cart, namespace: rarer}
spec:
  replicas: 2
  strategy: {type: Recreate}
  template:
    spec:
      containers: [{name: cart, image: example/cart:1}]
