apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: promotions.rollway.dev
spec:
  group: rollway.dev
  names:
    categories:
    - rollway
    kind: Promotion
    plural: promotions
    shortNames:
    - promo
    singular: promotion
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.environment
      name: Environment
      type: string
    - jsonPath: .status.target
      name: Target
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.percentTrafficToNewVersion
      name: Traffic
      type: integer
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.message
      name: Message
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: Moves an Environment to a new version. Editing its target starts a new run.
        properties:
          spec:
            description: Which Environment to move, and to what.
            properties:
              action:
                description: |-
                  An order, given once with kubectl patch: Rollway records it in status.lastAction, then clears this field. It never
                  belongs in Git.
                enum:
                - Pause
                - Resume
                - Cancel
                - ForceCancel
                - ForceRollForward
                - Retry
                - null
                nullable: true
                type: string
              deployment:
                description: The Deployment that is to get all the traffic.
                maxLength: 63
                nullable: true
                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                type: string
              environment:
                description: The Environment to move, in the same namespace. It cannot be edited.
                maxLength: 63
                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                type: string
                x-kubernetes-validations:
                - message: "cannot be edited: create another Promotion"
                  rule: self == oldSelf
              settings:
                description: >-
                  Overrides fields of the Environment's promotionSettings. It may be edited in
                  flight, during a cancel too.
                nullable: true
                properties:
                  cleanupStrategy:
                    description: |-
                      What becomes of the previous version. ScaleToZero keeps its workload at 0. Keep leaves the pods that it has when
                      its last traffic goes, until the next promotion. Deactivate removes its workload and Service.
                    enum:
                    - ScaleToZero
                    - Keep
                    - Deactivate
                    - null
                    nullable: true
                    type: string
                  deadlineSeconds:
                    description: >-
                      The promotion fails if it takes longer. Paused and held time does not count.
                      1-2592000.
                    format: int32
                    maximum: 2592000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 1 and 2592000
                      rule: self >= 1 && self <= 2592000
                  gates:
                    description: Checks that each step after the first, and the end, must pass. At most 10.
                    items:
                      description: A check that each step after the first, and the end, must pass.
                      properties:
                        failureLimit:
                          default: 2
                          description: This many failures in a row fail the promotion. 1-100.
                          format: int32
                          maximum: 100.0
                          minimum: 1.0
                          type: integer
                          x-kubernetes-validations:
                          - message: must be between 1 and 100
                            rule: self >= 1 && self <= 100
                        intervalSeconds:
                          default: 10
                          description: The time between two checks. 1-3600.
                          format: int32
                          maximum: 3600.0
                          minimum: 1.0
                          type: integer
                          x-kubernetes-validations:
                          - message: must be between 1 and 3600
                            rule: self >= 1 && self <= 3600
                        name:
                          description: For messages and status.
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          type: string
                        prometheus:
                          description: Judges by one number from a query.
                          nullable: true
                          properties:
                            max:
                              description: The highest value that passes.
                              format: double
                              nullable: true
                              type: number
                            min:
                              description: The lowest value that passes.
                              format: double
                              nullable: true
                              type: number
                            query:
                              description: >-
                                It must give one number. {{namespace}}, {{environment}}, {{deployment}} and
                                {{previous}} are filled in.
                              maxLength: 4096
                              minLength: 1
                              type: string
                            secretRef:
                              description: Credentials.
                              nullable: true
                              properties:
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                  type: string
                              required:
                              - name
                              type: object
                            url:
                              description: The server, without /api/v1. It must be under the chart's allowedUrls.
                              maxLength: 2048
                              type: string
                              x-kubernetes-validations:
                              - message: must be an http or https URL, with any credentials in a secretRef
                                rule: self.matches('^https?://[^/?#@ ]+([/?#].*)?$')
                          required:
                          - query
                          - url
                          type: object
                          x-kubernetes-validations:
                          - message: set min, max or both
                            rule: has(self.min) || has(self.max)
                          - message: min cannot be above max
                            rule: "!has(self.min) || !has(self.max) || self.min <= self.max"
                        requests:
                          description: In proxy mode, judges by the proxies' own counts.
                          nullable: true
                          properties:
                            maxErrorPercent:
                              description: "The highest share of errors that passes: 5xx answers, and those that were cut or hung. 0-100."
                              format: double
                              nullable: true
                              type: number
                              x-kubernetes-validations:
                              - message: must be between 0 and 100
                                rule: self >= 0.0 && self <= 100.0
                            maxP99Milliseconds:
                              description: |-
                                The highest 99th percentile of the time to the end of an answer that passes. One that never came whole is
                                slower than any. 1-1800000.
                              format: int32
                              maximum: 1800000.0
                              minimum: 1.0
                              nullable: true
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 1 and 1800000
                                rule: self >= 1 && self <= 1800000
                            minRequests:
                              default: 100
                              description: Each verdict needs this many new requests. 1-1000000.
                              format: int32
                              maximum: 1000000.0
                              minimum: 1.0
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 1 and 1000000
                                rule: self >= 1 && self <= 1000000
                          type: object
                          x-kubernetes-validations:
                          - message: set maxErrorPercent, maxP99Milliseconds or both
                            rule: has(self.maxErrorPercent) || has(self.maxP99Milliseconds)
                        webhook:
                          description: "Judges by the answer to a POST of the promotion's state: 200 passes, 202 waits, 4xx fails."
                          nullable: true
                          properties:
                            secretRef:
                              description: Credentials.
                              nullable: true
                              properties:
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                  type: string
                              required:
                              - name
                              type: object
                            url:
                              description: It must be under the chart's allowedUrls.
                              maxLength: 2048
                              type: string
                              x-kubernetes-validations:
                              - message: must be an http or https URL, with any credentials in a secretRef
                                rule: self.matches('^https?://[^/?#@ ]+([/?#].*)?$')
                          required:
                          - url
                          type: object
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of prometheus, webhook and requests
                        rule: "[has(self.prometheus), has(self.webhook), has(self.requests)].exists_one(set, set)"
                    maxItems: 10
                    nullable: true
                    type: array
                    x-kubernetes-validations:
                    - message: each gate needs a name of its own
                      rule: self.all(a, self.exists_one(b, a.name == b.name))
                  hedgeStragglers:
                    description: |-
                      Near the end, use room that the budget has free to start a spare for each new pod that is slower than the
                      median of its ready siblings. The first to be ready stay. It spends pod starts.
                    nullable: true
                    type: boolean
                  maxSurgePercent:
                    description: |-
                      Extra pods allowed during a promotion, as a percent of the replicas, rounded up. 0-50.
                      The default is 10, unless maxUnavailablePercent is above 0.
                    format: int32
                    maximum: 50.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 50
                      rule: self >= 0 && self <= 50
                  maxUnavailablePercent:
                    description: |-
                      Pods that may be missing during a promotion, as a percent of the replicas, rounded down but at least one.
                      0-50. Use it where there is no room for an extra pod. The default is 0.
                    format: int32
                    maximum: 50.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 50
                      rule: self >= 0 && self <= 50
                  progressDeadlineSeconds:
                    description: |-
                      When set, it replaces deadlineSeconds: the promotion fails if it goes this long without gaining a pod or moving
                      traffic. 1-2592000.
                    format: int32
                    maximum: 2592000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 1 and 2592000
                      rule: self >= 1 && self <= 2592000
                  replicaOverheadPercent:
                    description: |-
                      Pods added to the previous version before any traffic moves, as a percent of the replicas. They come on top of
                      the budget and are gone at the end. 0-500.
                    format: int32
                    maximum: 500.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 500
                      rule: self >= 0 && self <= 500
                  restartLimit:
                    description: >-
                      The restarts of one container that are no crash loop yet. 0-100. The default is
                      2.
                    format: int32
                    maximum: 100.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 100
                      rule: self >= 0 && self <= 100
                  rollback:
                    description: >-
                      How a failed promotion returns. Graceful keeps the budget. Immediate acts like
                      ForceCancel.
                    enum:
                    - Graceful
                    - Immediate
                    - null
                    nullable: true
                    type: string
                  stabilizationTimeSeconds:
                    description: >-
                      How long each split must stand before the next scale-down, the next batch and
                      the end. 0-3600.
                    format: int32
                    maximum: 3600.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 3600
                      rule: self >= 0 && self <= 3600
                  strategy:
                    description: >-
                      Rolling replaces pods a few at a time. BlueGreen starts a full copy first, then
                      follows trafficSteps.
                    enum:
                    - Rolling
                    - BlueGreen
                    - null
                    nullable: true
                    type: string
                  trafficSteps:
                    description: "BlueGreen only: the shares that the new version gets in turn, stabilizationTimeSeconds apart. 100 is always last."
                    items:
                      format: int32
                      maximum: 100.0
                      minimum: 1.0
                      type: integer
                    maxItems: 20
                    minItems: 1
                    nullable: true
                    type: array
                    x-kubernetes-validations:
                    - message: must be rising percentages between 1 and 100
                      rule: self.isSorted() && self.all(a, self.exists_one(b, a == b))
                  unhealthyAfterSeconds:
                    description: |-
                      How long an image or configuration error, or a loss of readiness, may last. Then the promotion fails or, if only
                      a few pods have it, they are replaced. 0-3600.
                    format: int32
                    maximum: 3600.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 3600
                      rule: self >= 0 && self <= 3600
                type: object
                x-kubernetes-validations:
                - message: "maxSurgePercent and maxUnavailablePercent cannot both be above 0: choose one mode"
                  rule: "!(has(self.maxSurgePercent) && self.maxSurgePercent > 0 && has(self.maxUnavailablePercent) && self.maxUnavailablePercent > 0)"
                - message: "maxSurgePercent and maxUnavailablePercent cannot both be 0: one of them must be above 0"
                  rule: "!has(self.maxSurgePercent) || self.maxSurgePercent != 0 || (has(self.maxUnavailablePercent) && self.maxUnavailablePercent > 0)"
              split:
                description: 1 to 10 Deployments with their shares, which sum to 100.
                items:
                  description: One version's part of a split.
                  properties:
                    deployment:
                      description: The Deployment.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    percent:
                      description: Its share of the traffic. 1-100.
                      format: int32
                      maximum: 100.0
                      minimum: 1.0
                      type: integer
                      x-kubernetes-validations:
                      - message: must be between 1 and 100
                        rule: self >= 1 && self <= 100
                  required:
                  - deployment
                  - percent
                  type: object
                maxItems: 10
                minItems: 1
                nullable: true
                type: array
                x-kubernetes-validations:
                - message: names a deployment twice
                  rule: self.all(a, self.exists_one(b, a.deployment == b.deployment))
                - message: the percents must sum to 100
                  rule: self.map(share, share.percent).sum() == 100
              targetPercent:
                description: |-
                  Hold at this share of the traffic, in the phase Paused, until it is raised or lowered. At 0, one pod of the new
                  version runs without traffic. 0-100; the default is 100.
                format: int32
                maximum: 100.0
                minimum: 0.0
                nullable: true
                type: integer
                x-kubernetes-validations:
                - message: must be between 0 and 100
                  rule: self >= 0 && self <= 100
              template:
                description: |-
                  A pod template. Rollway makes a Deployment of it, named v- and 10 characters derived from its content, so that
                  an edit of the image is a release.
                nullable: true
                type: object
                x-kubernetes-preserve-unknown-fields: true
            required:
            - environment
            type: object
            x-kubernetes-validations:
            - message: "set exactly one target: deployment, template or split"
              rule: "[has(self.deployment), has(self.template), has(self.split)].exists_one(set, set)"
            - message: "targetPercent cannot be used with split: edit the split's shares instead"
              rule: "!has(self.split) || !has(self.targetPercent) || self.targetPercent == 100"
          status:
            default:
              observedGeneration: -1
            description: How far the Promotion is.
            properties:
              conditions:
                description: Ready, Reconciling and Stalled. OnSchedule is there while False.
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
              gates:
                description: What each gate said last.
                items:
                  description: What a gate said last.
                  properties:
                    at:
                      description: When the check began.
                      format: date-time
                      type: string
                    bound:
                      description: What it was held against, such as "at most 0.01".
                      nullable: true
                      type: string
                    failures:
                      default: 0
                      description: The failures since the last pass.
                      format: int32
                      minimum: 0.0
                      type: integer
                    message:
                      description: The verdict in words.
                      type: string
                    name:
                      description: The gate.
                      type: string
                    step:
                      description: Stands for the step and the definition of the gate that this is about.
                      type: string
                    value:
                      description: What was measured.
                      format: double
                      nullable: true
                      type: number
                    verdict:
                      description: Waiting is neither a pass nor a failure.
                      enum:
                      - Passed
                      - Waiting
                      - Failed
                      type: string
                  required:
                  - at
                  - message
                  - name
                  - step
                  - verdict
                  type: object
                type: array
              history:
                description: The last 20 changes of phase, oldest first.
                items:
                  description: A change of phase.
                  properties:
                    at:
                      description: When it happened.
                      format: date-time
                      type: string
                    message:
                      description: The message at the time.
                      type: string
                    percent:
                      description: The target's share of the traffic at the time.
                      format: int32
                      minimum: 0.0
                      type: integer
                    phase:
                      description: The new phase.
                      enum:
                      - Pending
                      - Releasing
                      - RampingUp
                      - Paused
                      - RampingDown
                      - Succeeded
                      - Failed
                      - Canceled
                      type: string
                    target:
                      description: The target at the time.
                      type: string
                  required:
                  - at
                  - message
                  - percent
                  - phase
                  - target
                  type: object
                type: array
              lastAction:
                description: The last order, and what came of it.
                nullable: true
                properties:
                  accepted:
                    description: False if it did not fit the phase, and changed nothing.
                    type: boolean
                  action:
                    description: The order.
                    enum:
                    - Pause
                    - Resume
                    - Cancel
                    - ForceCancel
                    - ForceRollForward
                    - Retry
                    type: string
                  at:
                    description: When it was taken.
                    format: date-time
                    type: string
                  generation:
                    description: The generation of the spec that carried it.
                    format: int64
                    type: integer
                  message:
                    description: What it did, or why it did nothing.
                    type: string
                required:
                - accepted
                - action
                - at
                - generation
                - message
                type: object
              message:
                description: What is being waited for, or how the run ended.
                type: string
              observedGeneration:
                default: 0
                description: The generation of the spec that this describes.
                format: int64
                type: integer
              percentTrafficToNewVersion:
                default: 0
                description: >-
                  The new version's share of the traffic. For a split, how much of the way to it
                  has been covered.
                format: int32
                minimum: 0.0
                type: integer
              phase:
                description: |-
                  Pending: something that it names is missing. Releasing: the first new pods are starting. RampingUp: traffic is
                  moving. Paused: by an action or at targetPercent. RampingDown: traffic is moving back. Succeeded, Failed and
                  Canceled are final.
                enum:
                - Pending
                - Releasing
                - RampingUp
                - Paused
                - RampingDown
                - Succeeded
                - Failed
                - Canceled
                - null
                nullable: true
                type: string
              runId:
                description: Stands for this object and the target that this status describes.
                type: string
              target:
                description: The target, in words.
                type: string
            type: object
        required:
        - spec
        title: Promotion
        type: object
    served: true
    storage: true
    subresources:
      status: {}
