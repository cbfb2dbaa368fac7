# vLLM on exactly 4 GPUs. In unavailable mode an old pod gives up its GPU before a new one asks for it,
# so a release needs no spare. Apply gpu-model-server-v2.yaml next to change the model.
apiVersion: rollway.dev/v1alpha1
kind: Environment
metadata:
  name: chat
spec:
  replicas: 4
  ports:
    - {name: http, port: 80, targetPort: 8000}
  traffic:
    gateway:
      parentRefs:
        - {name: web, namespace: default} # your Gateway; in Envoy Gateway's EnvoyProxy, raise shutdown.drainTimeout too
      hostnames: [chat.example.com]
      rules:
        - timeouts: {request: 10m} # your longest answer; Envoy Gateway's default is 15s
    untilIdle: # an old pod gets no new request, and stops when vLLM's gauges show none open
      maxSeconds: 600 # your longest answer
  promotionSettings:
    maxUnavailablePercent: 25 # never more than 4 pods, nor fewer than 3 ready
    prefetch: true # a new image is pulled while the old pods still serve
    progressDeadlineSeconds: 3600 # a few times one start, however many replicas there are
---
# Node drains take one pod at a time, of whichever version.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: chat
spec:
  minAvailable: 3
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {rollway.dev/environment: chat}
---
apiVersion: rollway.dev/v1alpha1
kind: Deployment
metadata:
  name: qwen2-5
spec:
  template:
    spec:
      terminationGracePeriodSeconds: 610 # a little above --shutdown-timeout, for evictions
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: vllm
          image: vllm/vllm-openai:v0.19.0
          # The served name is the same in every version, so that callers need not change.
          args: [Qwen/Qwen2.5-7B-Instruct, --served-model-name=chat, --max-model-len=8192, --shutdown-timeout=600]
          resources:
            limits: {nvidia.com/gpu: 1}
          startupProbe: # up to 20 minutes to fetch and load the weights
            httpGet: {path: /health, port: 8000}
            periodSeconds: 5
            failureThreshold: 240
          readinessProbe:
            httpGet: {path: /health, port: 8000}
          volumeMounts:
            - {name: shm, mountPath: /dev/shm}
      volumes:
        - name: shm
          emptyDir: {medium: Memory}
---
apiVersion: rollway.dev/v1alpha1
kind: Promotion
metadata:
  name: chat
spec:
  environment: chat
  deployment: qwen2-5
