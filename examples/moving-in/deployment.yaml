# A plain Deployment, with two Services and an autoscaler. Try: kubectl rollway convert -f deployment.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
  labels: {team: checkout}
spec:
  replicas: 6
  minReadySeconds: 5
  revisionHistoryLimit: 3
  strategy:
    rollingUpdate: {maxSurge: 2, maxUnavailable: 0}
  selector:
    matchLabels: {app: shop}
  template:
    metadata:
      labels: {app: shop}
    spec:
      containers:
        - name: shop
          image: example/shop:1.4.0
          env:
            - {name: GREETING, value: "Grüß Gott"}
            - {name: CACHE, value: "on"}
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
      volumes:
        - name: keys
          secret: {secretName: shop, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: shop
  annotations:
    service.beta.kubernetes.io/aws-load-balancer-scheme: internal
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  sessionAffinity: ClientIP
  selector: {app: shop}
  ports:
    - {name: http, port: 80, targetPort: http, nodePort: 30080}
---
apiVersion: v1
kind: Service
metadata:
  name: shop-metrics
spec:
  selector: {app: shop}
  ports:
    - {name: metrics, port: 9090}
---
apiVersion: autoscaling/v1
kind: HorizontalPodAutoscaler
metadata:
  name: shop
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: shop}
  minReplicas: 6
  maxReplicas: 20
  targetCPUUtilizationPercentage: 70
