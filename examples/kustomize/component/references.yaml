# Each entry names a kind, then the fields that refer to it.
nameReference:
  - group: rollway.dev
    kind: Environment
    fieldSpecs:
      - {group: rollway.dev, kind: Promotion, path: spec/environment}
      - {group: autoscaling, kind: HorizontalPodAutoscaler, path: spec/scaleTargetRef/name}
      - {group: keda.sh, kind: ScaledObject, path: spec/scaleTargetRef/name}
  - group: rollway.dev
    kind: Deployment
    fieldSpecs:
      - {group: rollway.dev, kind: Promotion, path: spec/deployment}
      - {group: rollway.dev, kind: Promotion, path: spec/split/deployment}
      - {group: rollway.dev, kind: Environment, path: spec/shadows/deployment}
  - group: apps
    kind: Deployment
    fieldSpecs:
      - {group: rollway.dev, kind: Deployment, path: spec/workloadRef/name}
  - group: apps
    kind: ReplicaSet
    fieldSpecs:
      - {group: rollway.dev, kind: Deployment, path: spec/workloadRef/name}
  - group: leaderworkerset.x-k8s.io
    kind: LeaderWorkerSet
    fieldSpecs:
      - {group: rollway.dev, kind: Deployment, path: spec/workloadRef/name}
  - version: v1
    kind: Service
    fieldSpecs:
      - {group: rollway.dev, kind: Environment, path: spec/traffic/inferencePool/endpointPickerRef/name}
  - group: gateway.networking.k8s.io
    kind: Gateway
    fieldSpecs:
      - {group: rollway.dev, kind: Environment, path: spec/traffic/gateway/parentRefs/name}
      - {group: rollway.dev, kind: Environment, path: spec/traffic/proxy/parentRefs/name}
      - {group: rollway.dev, kind: Environment, path: spec/traffic/inferencePool/parentRefs/name}

  # A Deployment's template needs no entries: Kustomize takes it for that of an apps/v1 Deployment.
  # Both a Deployment and a Promotion may have a group, so those entries name no kind.
  - version: v1
    kind: ConfigMap
    fieldSpecs:
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/containers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/containers/envFrom/configMapRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/initContainers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/initContainers/envFrom/configMapRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/volumes/configMap/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/volumes/projected/sources/configMap/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/containers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/containers/envFrom/configMapRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/initContainers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/initContainers/envFrom/configMapRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/volumes/configMap/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/volumes/projected/sources/configMap/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/containers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/containers/envFrom/configMapRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/initContainers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/initContainers/envFrom/configMapRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/volumes/configMap/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/volumes/projected/sources/configMap/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/containers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/containers/envFrom/configMapRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/initContainers/env/valueFrom/configMapKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/initContainers/envFrom/configMapRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/volumes/configMap/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/volumes/projected/sources/configMap/name}
  - version: v1
    kind: Secret
    fieldSpecs:
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/containers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/containers/envFrom/secretRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/initContainers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/initContainers/envFrom/secretRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/volumes/secret/secretName}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/volumes/projected/sources/secret/name}
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/imagePullSecrets/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/containers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/containers/envFrom/secretRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/initContainers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/initContainers/envFrom/secretRef/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/volumes/secret/secretName}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/volumes/projected/sources/secret/name}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/imagePullSecrets/name}
      - {group: rollway.dev, kind: Environment, path: spec/traffic/proxy/imagePullSecrets/name}
      - {group: rollway.dev, kind: Environment, path: spec/notifications/secretRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/prometheus/secretRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/webhook/secretRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/prometheus/secretRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/webhook/secretRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/containers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/containers/envFrom/secretRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/initContainers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/initContainers/envFrom/secretRef/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/volumes/secret/secretName}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/volumes/projected/sources/secret/name}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/imagePullSecrets/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/containers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/containers/envFrom/secretRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/initContainers/env/valueFrom/secretKeyRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/initContainers/envFrom/secretRef/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/volumes/secret/secretName}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/volumes/projected/sources/secret/name}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/imagePullSecrets/name}
  - version: v1
    kind: ServiceAccount
    fieldSpecs:
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/serviceAccountName}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/serviceAccountName}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/serviceAccountName}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/serviceAccountName}
  - version: v1
    kind: PersistentVolumeClaim
    fieldSpecs:
      - {group: rollway.dev, kind: Promotion, path: spec/template/spec/volumes/persistentVolumeClaim/claimName}
      - {group: rollway.dev, path: spec/group/leaderTemplate/spec/volumes/persistentVolumeClaim/claimName}
      - {group: rollway.dev, kind: Environment, path: spec/promotionSettings/gates/job/template/spec/volumes/persistentVolumeClaim/claimName}
      - {group: rollway.dev, kind: Promotion, path: spec/settings/gates/job/template/spec/volumes/persistentVolumeClaim/claimName}
