# Envoy Gateway as it comes, but for the local image, a Service that needs no cloud, and time for long answers.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyProxy
metadata: {name: local, namespace: envoy-gateway-system}
spec:
  shutdown: {drainTimeout: 10m}
  provider:
    type: Kubernetes
    kubernetes:
      envoyService: {name: envoy, type: ClusterIP}
      envoyDeployment:
        container: {image: "localhost/envoy-on-path:test"}
---
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata: {name: envoy}
spec:
  controllerName: gateway.envoyproxy.io/gatewayclass-controller
  parametersRef: {group: gateway.envoyproxy.io, kind: EnvoyProxy, name: local, namespace: envoy-gateway-system}
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: {name: envoy, namespace: default}
spec:
  gatewayClassName: envoy
  listeners: [{name: http, port: 80, protocol: HTTP, allowedRoutes: {namespaces: {from: All}}}]
