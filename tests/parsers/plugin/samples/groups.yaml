# The one kind of workload that examples/moving-in does not have.
apiVersion: leaderworkerset.x-k8s.io/v1
kind: LeaderWorkerSet
metadata: {name: model, namespace: groups}
spec:
  replicas: 2
  rolloutStrategy:
    rollingUpdateConfiguration: {maxSurge: 0, maxUnavailable: 1}
  leaderWorkerTemplate:
    size: 4
    leaderTemplate:
      spec:
        containers: [{name: leader, image: example/model:1, ports: [{containerPort: 8000}]}]
    workerTemplate:
      spec:
        containers: [{name: worker, image: example/model:1, resources: {limits: {nvidia.com/gpu: 8}}}]
