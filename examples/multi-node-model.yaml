# vLLM on exactly 64 GPUs of 80 GB: 4 replicas, each of 2 pods on nodes of 8. The cluster needs LeaderWorkerSet.
# Callers use the Service chat. To release, apply a copy of the Deployment under a new name, and name that in the Promotion.
apiVersion: rollway.dev/v1alpha1
kind: Environment
metadata:
  name: chat
spec:
  replicas: 4 # groups
  ports:
    - {name: http, port: 80, targetPort: 8000}
  traffic:
    untilIdle: # an old group gets no new request, and stops when vLLM's gauges show none open
      maxSeconds: 600 # your longest answer
  promotionSettings:
    maxUnavailablePercent: 25 # never more than 4 groups, nor fewer than 3 ready
    progressDeadlineSeconds: 10800 # a few times one start, however many replicas there are
---
apiVersion: rollway.dev/v1alpha1
kind: Deployment
metadata:
  name: qwen3-235b
spec:
  group:
    size: 2 # a leader and one worker
    leaderTemplate: # it gets the requests
      spec:
        terminationGracePeriodSeconds: 610 # a little above --shutdown-timeout; evicting a worker still cuts answers
        tolerations:
          - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
        containers:
          - name: vllm
            image: vllm/vllm-openai:v0.19.0
            args: # LeaderWorkerSet sets the LWS_ variables
              - Qwen/Qwen3-235B-A22B
              - --served-model-name=chat # the same in every version, so that callers need not change
              - --tensor-parallel-size=8
              - --pipeline-parallel-size=$(LWS_GROUP_SIZE)
              - --nnodes=$(LWS_GROUP_SIZE)
              - --node-rank=0
              - --master-addr=$(LWS_LEADER_ADDRESS)
              - --shutdown-timeout=600
            resources:
              limits: {nvidia.com/gpu: 8}
            startupProbe: # up to an hour to fetch and load the weights
              httpGet: {path: /health, port: 8000}
              periodSeconds: 10
              failureThreshold: 360
            readinessProbe:
              httpGet: {path: /health, port: 8000}
            volumeMounts:
              - {name: shm, mountPath: /dev/shm}
              - {name: weights, mountPath: /root/.cache/huggingface}
        volumes:
          - name: shm
            emptyDir: {medium: Memory}
          - name: weights # about 470 GB on each node's local disk, or use a shared volume
            hostPath: {path: /mnt/models, type: DirectoryOrCreate}
  template: # the workers, which have no port to probe: the leader is ready only once they have joined it
    spec:
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: vllm
          image: vllm/vllm-openai:v0.19.0
          args:
            - Qwen/Qwen3-235B-A22B
            - --tensor-parallel-size=8
            - --pipeline-parallel-size=$(LWS_GROUP_SIZE)
            - --nnodes=$(LWS_GROUP_SIZE)
            - --node-rank=$(LWS_WORKER_INDEX)
            - --master-addr=$(LWS_LEADER_ADDRESS)
            - --headless
          resources:
            limits: {nvidia.com/gpu: 8}
          volumeMounts:
            - {name: shm, mountPath: /dev/shm}
            - {name: weights, mountPath: /root/.cache/huggingface}
      volumes:
        - name: shm
          emptyDir: {medium: Memory}
        - name: weights
          hostPath: {path: /mnt/models, type: DirectoryOrCreate}
---
apiVersion: rollway.dev/v1alpha1
kind: Promotion
metadata:
  name: chat
spec:
  environment: chat
  deployment: qwen3-235b
