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
              group:
                description: "With a template: makes each replica a group of several pods. An edit is a release too."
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
              minReadySeconds:
                description: |-
                  With a template: how long a pod must be ready before it earns traffic and replaces another. It is set on that
                  Deployment, and an edit is no release. 0-3600.
                format: int32
                maximum: 3600.0
                minimum: 0.0
                nullable: true
                type: integer
                x-kubernetes-validations:
                - message: must be between 0 and 3600
                  rule: self >= 0 && self <= 3600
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
                      The promotion fails if it takes longer. Time that is paused, held, at a step or
                      spent waiting for idle pods does not count. 1-2592000.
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
                        compare:
                          description: >-
                            Judges the new version against the one that it replaces, over the same
                            intervals.
                          nullable: true
                          properties:
                            histogram:
                              description: >-
                                In any mode, a histogram in the pods' own metrics, without _bucket. Higher
                                values are worse.
                              maxLength: 253
                              nullable: true
                              pattern: ^[a-zA-Z_:][a-zA-Z0-9_:]*$
                              type: string
                            minRequests:
                              default: 100
                              description: Each step needs this many requests to the new version. 1-1000000.
                              format: int32
                              maximum: 1000000.0
                              minimum: 1.0
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 1 and 1000000
                                rule: self >= 1 && self <= 1000000
                            of:
                              description: "In proxy mode, what the proxies count: Errors, or Latency to the first byte of the answer's body."
                              enum:
                              - Errors
                              - Latency
                              - null
                              nullable: true
                              type: string
                            path:
                              description: >-
                                The path of the metrics. The default is that of traffic.untilIdle, or else
                                /metrics.
                              maxLength: 256
                              nullable: true
                              pattern: ^/[A-Za-z0-9._~/-]*$
                              type: string
                            port:
                              description: >-
                                Where the pods serve their metrics. The default is that of traffic.untilIdle,
                                or else the routed port.
                              nullable: true
                              x-kubernetes-int-or-string: true
                            tolerancePercent:
                              default: 20
                              description: >-
                                The new version may have this many percent more errors, or take this much
                                longer. 0-1000.
                              format: int32
                              maximum: 1000.0
                              minimum: 0.0
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 0 and 1000
                                rule: self >= 0 && self <= 1000
                            warmUpSeconds:
                              default: 30
                              description: |-
                                Nothing counts for this long after the new version's first traffic, after each of its pods turns ready, and after
                                its share falls. 0-3600.
                              format: int32
                              maximum: 3600.0
                              minimum: 0.0
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 0 and 3600
                                rule: self >= 0 && self <= 3600
                          type: object
                          x-kubernetes-validations:
                          - message: set exactly one of of and histogram
                            rule: has(self.of) != has(self.histogram)
                          - message: port and path are only for a histogram
                            rule: has(self.histogram) || !(has(self.port) || has(self.path))
                        failureLimit:
                          default: 2
                          description: >-
                            This many failures in a row fail the promotion. A comparing gate needs only
                            one. 1-100.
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
                        job:
                          description: >-
                            Judges by whether a pod of yours succeeds. With `steps` it runs once at each of
                            them, and else at each move.
                          nullable: true
                          properties:
                            template:
                              description: >-
                                A pod template. Its containers get the promotion's state in variables, such as
                                ROLLWAY_CANDIDATE_URL.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                            timeoutSeconds:
                              default: 600
                              description: A Job that has not finished by then has failed. 1-86400.
                              format: int32
                              maximum: 86400.0
                              minimum: 1.0
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 1 and 86400
                                rule: self >= 1 && self <= 86400
                          required:
                          - template
                          type: object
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
                          description: |-
                            Judges by the answer to a POST of the promotion's state: 202 waits, and any other success passes. A 4xx fails,
                            unless it means later, as 429 does.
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
                      - message: set exactly one of prometheus, webhook, requests, compare and job
                        rule: "[has(self.prometheus), has(self.webhook), has(self.requests), has(self.compare), has(self.job)].exists_one(set, set)"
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
                  prefetch:
                    description: |-
                      Pull the new version's images onto the nodes that old pods will free, while those still serve. With
                      maxUnavailablePercent, the first pods are given up only once their nodes have the images. Rolling only.
                    nullable: true
                    type: boolean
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
                  steps:
                    description: |-
                      Rolling only: the shares at which the new version stays in turn, before it goes on to 100. At most 20. An empty
                      list in a Promotion skips the Environment's.
                    items:
                      description: |-
                        A share of the traffic at which a promotion stays. It goes on once its gates have passed, and its time is up or it
                        is approved.
                      properties:
                        approval:
                          description: Stay, in the phase Paused, until the action Resume.
                          type: boolean
                        percent:
                          description: The new version's share. At 0, one pod of it runs without traffic. 0-100.
                          format: int32
                          maximum: 100.0
                          minimum: 0.0
                          type: integer
                          x-kubernetes-validations:
                          - message: must be between 0 and 100
                            rule: self >= 0 && self <= 100
                        seconds:
                          description: How long to stay, from when the router follows that share. 0-2592000.
                          format: int32
                          maximum: 2592000.0
                          minimum: 0.0
                          nullable: true
                          type: integer
                          x-kubernetes-validations:
                          - message: must be between 0 and 2592000
                            rule: self >= 0 && self <= 2592000
                      required:
                      - percent
                      type: object
                      x-kubernetes-validations:
                      - message: set seconds or approval, not both
                        rule: "!has(self.seconds) || !has(self.approval) || !self.approval"
                    maxItems: 20
                    nullable: true
                    type: array
                    x-kubernetes-validations:
                    - message: each step's percent must be above that of the step before
                      rule: >-
                        self.map(step, step.percent).isSorted() && self.all(a, self.exists_one(b,
                        a.percent == b.percent))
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
                - message: "steps are for the strategy Rolling: with BlueGreen, use trafficSteps"
                  rule: "!has(self.strategy) || self.strategy != 'BlueGreen' || (has(self.steps) && size(self.steps) == 0) || !has(self.steps)"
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
            - message: "steps cannot be used with split: edit the split's shares instead"
              rule: "!has(self.split) || !has(self.settings) || !has(self.settings.steps) || size(self.settings.steps) == 0"
            - message: "group goes with template: a Deployment has its own"
              rule: "!has(self.group) || has(self.template)"
            - message: "minReadySeconds goes with template: a Deployment has its own"
              rule: "!has(self.minReadySeconds) || has(self.template)"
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
                    evidence:
                      description: What a comparing gate has learnt. Only the Environment's record has it.
                      nullable: true
                      properties:
                        about:
                          description: Stands for what is compared, with which version, and the tolerance.
                          type: string
                        since:
                          description: When the gate first looked.
                          format: date-time
                          type: string
                        versions:
                          additionalProperties:
                            description: One new version against the previous one, over the same intervals.
                            properties:
                              candidate:
                                default:
                                  above: []
                                  edges: []
                                  total: 0
                                description: The new version's requests.
                                properties:
                                  above:
                                    default: []
                                    description: How many are above each.
                                    items:
                                      format: int64
                                      minimum: 0.0
                                      type: integer
                                    type: array
                                  edges:
                                    default: []
                                    description: The buckets' upper bounds, rising.
                                    items:
                                      format: double
                                      type: number
                                    type: array
                                  total:
                                    default: 0
                                    description: How many there are.
                                    format: int64
                                    minimum: 0.0
                                    type: integer
                                type: object
                              previous:
                                default:
                                  above: []
                                  edges: []
                                  total: 0
                                description: The previous version's.
                                properties:
                                  above:
                                    default: []
                                    description: How many are above each.
                                    items:
                                      format: int64
                                      minimum: 0.0
                                      type: integer
                                    type: array
                                  edges:
                                    default: []
                                    description: The buckets' upper bounds, rising.
                                    items:
                                      format: double
                                      type: number
                                    type: array
                                  total:
                                    default: 0
                                    description: How many there are.
                                    format: int64
                                    minimum: 0.0
                                    type: integer
                                type: object
                              requestsInStep:
                                default: 0
                                description: How many of the first were in the present step.
                                format: int64
                                minimum: 0.0
                                type: integer
                              tests:
                                default: []
                                description: One for errors. For times, one at the median and one in the tail.
                                items:
                                  description: The running sums of one test.
                                  properties:
                                    expectedScatter:
                                      default: 0.0
                                      description: What that would be if requests went bad independently of each other.
                                      format: double
                                      type: number
                                    logRatios:
                                      default: []
                                      description: >-
                                        For each of several degrees of being worse, the logarithm of its likelihood
                                        ratio.
                                      items:
                                        format: double
                                        type: number
                                      type: array
                                    looks:
                                      default: 0
                                      description: How many intervals it has seen.
                                      format: int32
                                      minimum: 0.0
                                      type: integer
                                    scatter:
                                      default: 0.0
                                      description: >-
                                        The squares of how far the previous version's bad requests were from the
                                        expected number.
                                      format: double
                                      type: number
                                  type: object
                                type: array
                            type: object
                          description: For each new version.
                          type: object
                      required:
                      - about
                      - since
                      type: object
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
              pendingNotifications:
                description: The notifications that are still on their way, oldest first.
                items:
                  description: A notification that some receivers have yet to take.
                  properties:
                    announcement:
                      description: What they are told.
                      properties:
                        environment:
                          description: The Environment.
                          type: string
                        from:
                          description: What served at the start.
                          type: string
                        fromTag:
                          description: That version's tag, if it is one.
                          nullable: true
                          type: string
                        id:
                          description: The same for every attempt and every receiver.
                          type: string
                        message:
                          description: The cause, for people.
                          type: string
                        namespace:
                          description: The Environment's namespace.
                          type: string
                        percentTrafficToNewVersion:
                          description: The target's share of the traffic.
                          format: int32
                          minimum: 0.0
                          type: integer
                        phase:
                          description: Its phase.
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
                        promotion:
                          description: The Promotion.
                          type: string
                        reason:
                          description: The cause, as one word for programs.
                          type: string
                        tag:
                          description: The target's tag.
                          nullable: true
                          type: string
                        time:
                          description: When it happened.
                          format: date-time
                          type: string
                        to:
                          description: The target.
                          type: string
                      required:
                      - environment
                      - from
                      - id
                      - message
                      - namespace
                      - percentTrafficToNewVersion
                      - phase
                      - promotion
                      - reason
                      - time
                      - to
                      type: object
                    isWarning:
                      description: Whether it warns that the run is going to fail, and is no change of phase.
                      type: boolean
                    receivers:
                      description: Each stands for one of the Environment's notifications.
                      items:
                        type: string
                      type: array
                  required:
                  - announcement
                  - receivers
                  type: object
                type: array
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
                  moving. Paused: by an action, at targetPercent, or at a step that needs approval. RampingDown: traffic is moving
                  back. Succeeded, Failed and Canceled are final.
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
              prefetch:
                description: With `prefetch`, how many nodes have the new version's images.
                nullable: true
                properties:
                  nodes:
                    default: 0
                    description: The nodes that the run frees.
                    format: int32
                    minimum: 0.0
                    type: integer
                  pullingNodes:
                    default: 0
                    description: Those that are pulling them now.
                    format: int32
                    minimum: 0.0
                    type: integer
                  warmNodes:
                    default: 0
                    description: Those of them that have the images.
                    format: int32
                    minimum: 0.0
                    type: integer
                  warning:
                    description: Why a node goes without. Of several, this is the first.
                    nullable: true
                    type: string
                type: object
              runId:
                description: Stands for this object and the target that this status describes.
                type: string
              step:
                description: Which of the `steps` it is at, or headed for.
                nullable: true
                properties:
                  awaitsApproval:
                    description: Whether it waits for Resume.
                    type: boolean
                  count:
                    description: How many there are.
                    format: int32
                    minimum: 0.0
                    type: integer
                  number:
                    description: Its place among them, from 1.
                    format: int32
                    minimum: 0.0
                    type: integer
                  percent:
                    description: Its share of the traffic.
                    format: int32
                    minimum: 0.0
                    type: integer
                  reachedAt:
                    description: Since when the promotion is at it.
                    format: date-time
                    nullable: true
                    type: string
                  until:
                    description: When its time is up. Absent from then on.
                    format: date-time
                    nullable: true
                    type: string
                required:
                - count
                - number
                - percent
                type: object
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
