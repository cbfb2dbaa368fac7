apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: deployments.rollway.dev
spec:
  group: rollway.dev
  names:
    categories:
    - rollway
    kind: Deployment
    plural: deployments
    shortNames:
    - rdep
    singular: deployment
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.tag
      name: Tag
      type: string
    - jsonPath: .status.state
      name: State
      type: string
    - jsonPath: .status.environment
      name: Environment
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .spec.message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: One version of a service. It runs nothing until a Promotion names it.
        properties:
          spec:
            description: What the version runs.
            properties:
              autoscaling:
                description: Bounds on that size and, with metrics, an autoscaler for it.
                nullable: true
                properties:
                  behavior:
                    description: As in an autoscaling/v2 HorizontalPodAutoscaler.
                    nullable: true
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                  maxReplicas:
                    description: >-
                      The most replicas, whoever asks for more. Surge and overhead come on top.
                      1-10000.
                    format: int32
                    maximum: 10000.0
                    minimum: 1.0
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 1 and 10000
                      rule: self >= 1 && self <= 10000
                  metrics:
                    description: >-
                      As in an autoscaling/v2 HorizontalPodAutoscaler. With none, bring your own
                      autoscaler.
                    items:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    maxItems: 20
                    type: array
                  minReplicas:
                    default: 1
                    description: The fewest replicas, whoever asks for fewer. 0-10000.
                    format: int32
                    maximum: 10000.0
                    minimum: 0.0
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 10000
                      rule: self >= 0 && self <= 10000
                required:
                - maxReplicas
                type: object
                x-kubernetes-validations:
                - message: minReplicas cannot be above maxReplicas
                  rule: self.minReplicas <= self.maxReplicas
              group:
                description: >-
                  Makes each replica a group of several pods. It needs LeaderWorkerSet in the
                  cluster.
                nullable: true
                properties:
                  leaderTemplate:
                    description: >-
                      The pod template of the leader, which gets the requests. The default is
                      `template`, which the workers have.
                    nullable: true
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                  size:
                    description: The pods in each group, its leader included. 1-1000.
                    format: int32
                    maximum: 1000.0
                    minimum: 1.0
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 1 and 1000
                      rule: self >= 1 && self <= 1000
                required:
                - size
                type: object
              message:
                description: >-
                  What is new in this version. Pods get it as ROLLWAY_VERSION_MESSAGE; editing it
                  restarts none.
                maxLength: 1024
                nullable: true
                type: string
              minReadySeconds:
                default: 0
                description: >-
                  How long a pod must be ready before it earns traffic and replaces another.
                  0-3600.
                format: int32
                maximum: 3600.0
                minimum: 0.0
                type: integer
                x-kubernetes-validations:
                - message: must be between 0 and 3600
                  rule: self >= 0 && self <= 3600
              replicas:
                description: |-
                  This version's own size inside a lasting split, or as a shadow, in place of its share of the Environment's
                  replicas. A version with traffic always has at least one pod. 0-10000.
                format: int32
                maximum: 10000.0
                minimum: 0.0
                nullable: true
                type: integer
                x-kubernetes-validations:
                - message: must be between 0 and 10000
                  rule: self >= 0 && self <= 10000
              selector:
                description: Ignored. Kustomize adds it to every kind that is named Deployment.
                nullable: true
                type: object
                x-kubernetes-preserve-unknown-fields: true
              tag:
                description: >-
                  A label for people, such as 1.4.0. Pods get it as ROLLWAY_VERSION_TAG; editing
                  it restarts none.
                maxLength: 128
                nullable: true
                type: string
              template:
                description: A pod template, as in an apps/v1 Deployment. It is passed on whole.
                nullable: true
                properties:
                  spec:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                type: object
                x-kubernetes-preserve-unknown-fields: true
              updatePolicy:
                default: Immutable
                description: >-
                  Immutable refuses an edit of the template. InPlace rolls the running pods to
                  it, once no promotion is in flight.
                enum:
                - Immutable
                - InPlace
                type: string
              workloadRef:
                description: >-
                  An existing workload in the same namespace, in place of a template. Rollway
                  scales it, and never deletes it.
                nullable: true
                properties:
                  kind:
                    default: Deployment
                    description: Its kind.
                    enum:
                    - Deployment
                    - ReplicaSet
                    - LeaderWorkerSet
                    type: string
                  name:
                    description: Its name.
                    maxLength: 253
                    minLength: 1
                    pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    type: string
                required:
                - name
                type: object
            type: object
            x-kubernetes-validations:
            - message: set exactly one of template and workloadRef
              rule: (has(self.template) && has(self.template.spec)) != has(self.workloadRef)
            - message: "the template is Immutable: create a new Deployment and promote it, or set updatePolicy: InPlace to roll this one's pods"
              rule: >-
                self.updatePolicy == 'InPlace' || has(self.workloadRef) || !has(self.template)
                || !has(oldSelf.template) || self.template == oldSelf.template
            - message: "workloadRef cannot be edited: create a new Deployment and promote it"
              rule: "has(self.workloadRef) ? has(oldSelf.workloadRef) && self.workloadRef == oldSelf.workloadRef : !has(oldSelf.workloadRef)"
            - message: "group goes with template: a workloadRef has its own size"
              rule: "!has(self.group) || !has(self.workloadRef)"
            - message: "group cannot be added: create a new Deployment and promote it"
              rule: "!has(self.group) || has(oldSelf.group)"
            - message: "group cannot be removed: create a new Deployment and promote it"
              rule: "!has(oldSelf.group) || has(self.group)"
            - message: "the group is Immutable: create a new Deployment and promote it, or set updatePolicy: InPlace to roll this one's pods"
              rule: "!has(self.group) || !has(oldSelf.group) || self.updatePolicy == 'InPlace' || self.group == oldSelf.group"
          status:
            default:
              observedGeneration: -1
            description: Where the version runs.
            properties:
              conditions:
                description: Ready, Reconciling and Stalled.
                items:
                  description: One aspect of an object's state.
                  properties:
                    lastTransitionTime:
                      description: When `status` last changed.
                      format: date-time
                      type: string
                    message:
                      description: The cause, for people.
                      type: string
                    observedGeneration:
                      default: 0
                      description: The generation of the spec that this describes.
                      format: int64
                      type: integer
                    reason:
                      description: The cause, as one word for programs.
                      type: string
                    status:
                      description: True or False.
                      type: string
                    type:
                      description: Ready, Reconciling and Stalled follow kstatus.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              environment:
                description: The Environment that runs it. No other can, until it is released.
                nullable: true
                type: string
              observedGeneration:
                default: 0
                description: The generation of the spec that this describes.
                format: int64
                type: integer
              replicas:
                default: 0
                description: Its own size, while that applies; for autoscalers.
                format: int32
                minimum: 0.0
                type: integer
              selector:
                description: The label selector of its pods, for autoscalers.
                type: string
              state:
                description: What its pods are doing.
                enum:
                - Inactive
                - Starting
                - Serving
                - Standby
                - Draining
                - Unhealthy
                - null
                nullable: true
                type: string
            type: object
        required:
        - spec
        title: Deployment
        type: object
        x-kubernetes-validations:
        - message: "the name is used in a label: at most 63 characters"
          rule: size(self.metadata.name) <= 63
    served: true
    storage: true
    subresources:
      scale:
        labelSelectorPath: .status.selector
        specReplicasPath: .spec.replicas
        statusReplicasPath: .status.replicas
      status: {}
