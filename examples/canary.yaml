# A model server's canary: an evaluation before any user meets it, 1% for ten minutes, then 25% until someone approves.
# Throughout, it must fail no more often than the version that it replaces, and be no slower to its first token.
# Change the model's image and apply it again to release. Then: kubectl rollway resume chat
apiVersion: rollway.dev/v1alpha1
kind: Environment
metadata:
  name: chat
spec:
  replicas: 4
  ports: [{name: http, port: 80, targetPort: 8000}]
  traffic:
    proxy: {}
  promotionSettings:
    maxUnavailablePercent: 25
    steps:
      - {percent: 0}
      - {percent: 1, seconds: 600}
      - {percent: 25, approval: true}
    gates:
      - name: errors
        compare: {of: Errors}
      - name: first-token
        compare: {histogram: "vllm:time_to_first_token_seconds"}
      - name: evaluation
        job:
          template:
            spec:
              containers:
                - name: evaluation
                  image: curlimages/curl:8.16.0
                  args: [--fail-with-body, --silent, --show-error, --retry, "5", --retry-connrefused, "$(ROLLWAY_CANDIDATE_URL)/v1/models"]
---
apiVersion: rollway.dev/v1alpha1
kind: Promotion
metadata:
  name: chat
spec:
  environment: chat
  template:
    spec:
      terminationGracePeriodSeconds: 300
      containers:
        - name: server
          image: vllm/vllm-openai:v0.11.0
          args: [--model, Qwen/Qwen3-0.6B]
          readinessProbe:
            httpGet: {path: /health, port: 8000}
          resources:
            limits: {nvidia.com/gpu: 1}
