# A new model for gpu-model-server.yaml, rolled out one GPU at a time.
apiVersion: rollway.dev/v1alpha1
kind: Deployment
metadata:
  name: qwen3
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
          args: [Qwen/Qwen3-8B, --served-model-name=chat, --max-model-len=8192, --shutdown-timeout=600]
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
  deployment: qwen3
