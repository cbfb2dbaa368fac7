apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: environments.rollway.dev
spec:
  group: rollway.dev
  names:
    categories:
    - rollway
    kind: Environment
    plural: environments
    shortNames:
    - renv
    singular: environment
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.state
      name: State
      type: string
    - jsonPath: .status.activeDeployment
      name: Active
      type: string
    - jsonPath: .spec.replicas
      name: Desired
      type: integer
    - jsonPath: .status.readyReplicas
      name: Ready
      type: integer
    - jsonPath: .status.inProgressPromotion.name
      name: Promotion
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.url
      name: URL
      priority: 1
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A stable endpoint and its capacity. A Promotion decides which versions serve it.
        properties:
          spec:
            description: The endpoint, its capacity, and how promotions move on it.
            properties:
              autoscaling:
                description: Bounds on the replicas and, with metrics, an autoscaler.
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
              commonMetadata:
                description: |-
                  For every object that Rollway makes for the Environment, and never for a pod. Where a Service or a route is given
                  the same key, that value counts.
                nullable: true
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Annotations.
                    maxProperties: 64
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        each key must be a name of at most 63 letters, digits and - _ . with an
                        optional prefix such as example.com/
                      rule: >-
                        self.all(key,
                        key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                    - message: keys under rollway.dev/ are Rollway's own
                      rule: self.all(key, !key.startsWith('rollway.dev/'))
                  labels:
                    additionalProperties:
                      maxLength: 63
                      pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                      type: string
                    description: Labels.
                    maxProperties: 64
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        each key must be a name of at most 63 letters, digits and - _ . with an
                        optional prefix such as example.com/
                      rule: >-
                        self.all(key,
                        key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                    - message: keys under rollway.dev/ are Rollway's own
                      rule: self.all(key, !key.startsWith('rollway.dev/'))
                    - message: app.kubernetes.io/managed-by is Rollway's own label
                      rule: "!('app.kubernetes.io/managed-by' in self)"
                type: object
              notifications:
                description: Where to announce changes of phase. At most 10.
                items:
                  description: Where to announce changes of phase.
                  properties:
                    format:
                      description: A Slack incoming webhook's message, or a structured CloudEvent.
                      enum:
                      - Slack
                      - CloudEvents
                      type: string
                    phases:
                      description: >-
                        The phases to announce. The default is all. With Failed comes the warning that
                        a run will miss its deadline.
                      items:
                        description: The stage that a Promotion is in.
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
                      maxItems: 8
                      type: array
                    secretRef:
                      description: The URL, credentials, or both.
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
                      description: >-
                        It must be under the chart's allowedUrls. Keep one that is itself a secret, as
                        Slack's is, in the Secret.
                      maxLength: 2048
                      nullable: true
                      type: string
                      x-kubernetes-validations:
                      - message: must be an http or https URL, with any credentials in a secretRef
                        rule: self.matches('^https?://[^/?#@ ]+([/?#].*)?$')
                  required:
                  - format
                  type: object
                  x-kubernetes-validations:
                  - message: set url, or a secretRef to a Secret with the key url
                    rule: has(self.url) || has(self.secretRef)
                maxItems: 10
                type: array
              ports:
                default:
                - name: http
                  port: 80
                  targetPort: 8080
                description: >-
                  The ports of the Services. The first is the one that is routed, unless a rule
                  of the gateway names another.
                items:
                  description: A port, as a Service has it.
                  properties:
                    appProtocol:
                      description: What the pods speak, such as kubernetes.io/h2c.
                      nullable: true
                      type: string
                    name:
                      description: The port's name; needed when there are several.
                      maxLength: 63
                      nullable: true
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    nodePort:
                      description: >-
                        The port on each node, where service.type has one. By default Kubernetes picks
                        it, and it then stays.
                      format: int32
                      maximum: 65535.0
                      minimum: 1.0
                      nullable: true
                      type: integer
                      x-kubernetes-validations:
                      - message: must be between 1 and 65535
                        rule: self >= 1 && self <= 65535
                    port:
                      description: The port that clients call.
                      format: int32
                      maximum: 65535.0
                      minimum: 1.0
                      type: integer
                      x-kubernetes-validations:
                      - message: must be between 1 and 65535
                        rule: self >= 1 && self <= 65535
                    protocol:
                      description: TCP, UDP or SCTP. The default is TCP.
                      nullable: true
                      pattern: ^(TCP|UDP|SCTP)$
                      type: string
                    targetPort:
                      description: |-
                        The pods' port, by number or name. The default is `port`. After an edit, a running version keeps its old port
                        until its pods are known to listen on the new one.
                      nullable: true
                      x-kubernetes-int-or-string: true
                  required:
                  - port
                  type: object
                maxItems: 16
                minItems: 1
                type: array
                x-kubernetes-validations:
                - message: with several ports, each needs a name of its own
                  rule: >-
                    size(self) == 1 || self.all(p, has(p.name) && self.exists_one(q, has(q.name) &&
                    q.name == p.name))
              promotionSettings:
                default: {}
                description: How promotions move.
                properties:
                  cleanupStrategy:
                    default: ScaleToZero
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
                    default: 7200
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
                    default: false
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
                    default: 0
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
                    default: 0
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
                    default: Graceful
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
                    default: 0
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
                    default: Rolling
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
                    default:
                    - 100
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
                    default: 30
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
              replicas:
                default: 1
                description: >-
                  The demand, for all versions together. An autoscaler writes this through
                  /scale. 0-10000.
                format: int32
                maximum: 10000.0
                minimum: 0.0
                type: integer
                x-kubernetes-validations:
                - message: must be between 0 and 10000
                  rule: self >= 0 && self <= 10000
              service:
                description: >-
                  The Environment's own Service. What is not set here is left to whoever else
                  sets it.
                nullable: true
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Its annotations, such as those for a cloud's load balancer.
                    maxProperties: 64
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        each key must be a name of at most 63 letters, digits and - _ . with an
                        optional prefix such as example.com/
                      rule: >-
                        self.all(key,
                        key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                    - message: keys under rollway.dev/ are Rollway's own
                      rule: self.all(key, !key.startsWith('rollway.dev/'))
                  externalTrafficPolicy:
                    description: As in a Service.
                    enum:
                    - Cluster
                    - Local
                    - null
                    nullable: true
                    type: string
                  ipFamilyPolicy:
                    description: As in a Service.
                    enum:
                    - SingleStack
                    - PreferDualStack
                    - RequireDualStack
                    - null
                    nullable: true
                    type: string
                  labels:
                    additionalProperties:
                      maxLength: 63
                      pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                      type: string
                    description: Its labels.
                    maxProperties: 64
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        each key must be a name of at most 63 letters, digits and - _ . with an
                        optional prefix such as example.com/
                      rule: >-
                        self.all(key,
                        key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                    - message: keys under rollway.dev/ are Rollway's own
                      rule: self.all(key, !key.startsWith('rollway.dev/'))
                    - message: app.kubernetes.io/managed-by is Rollway's own label
                      rule: "!('app.kubernetes.io/managed-by' in self)"
                  loadBalancerClass:
                    description: As in a Service. Kubernetes lets it change only together with the type.
                    maxLength: 317
                    minLength: 1
                    nullable: true
                    type: string
                  loadBalancerSourceRanges:
                    description: As in a Service.
                    items:
                      type: string
                    type: array
                  trafficDistribution:
                    description: As in a Service. Which values there are depends on the version of Kubernetes.
                    maxLength: 63
                    minLength: 1
                    nullable: true
                    type: string
                  type:
                    description: As in a Service.
                    enum:
                    - ClusterIP
                    - NodePort
                    - LoadBalancer
                    - null
                    nullable: true
                    type: string
                type: object
                x-kubernetes-validations:
                - message: loadBalancerClass and loadBalancerSourceRanges need the type LoadBalancer
                  rule: "!(has(self.loadBalancerClass) || has(self.loadBalancerSourceRanges)) || has(self.type) && self.type == 'LoadBalancer'"
                - message: externalTrafficPolicy needs the type NodePort or LoadBalancer
                  rule: "!has(self.externalTrafficPolicy) || has(self.type) && self.type != 'ClusterIP'"
              shadows:
                description: Versions that get copies of requests. At most 3.
                items:
                  description: A version that gets copies of requests. Its answers are thrown away.
                  properties:
                    deployment:
                      description: >-
                        The Deployment. It runs its own replicas, or else that percent of the
                        Environment's, outside the budget.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    percent:
                      default: 100
                      description: The share of requests to copy. 1-100.
                      format: int32
                      maximum: 100.0
                      minimum: 1.0
                      type: integer
                      x-kubernetes-validations:
                      - message: must be between 1 and 100
                        rule: self >= 1 && self <= 100
                  required:
                  - deployment
                  type: object
                maxItems: 3
                type: array
                x-kubernetes-validations:
                - message: names a deployment twice
                  rule: self.all(a, self.exists_one(b, a.deployment == b.deployment))
              traffic:
                default:
                  drainSeconds: 5
                  preStopSeconds: 5
                  versionHeader: X-Rollway-Version
                description: >-
                  How requests reach the versions. Without gateway, proxy or inferencePool, a
                  Service named after the Environment splits them by whole pods.
                properties:
                  drainSeconds:
                    default: 5
                    description: >-
                      The least time from a confirmed change of weights to the removal of the pods
                      that it freed.
                    format: int32
                    maximum: 3600.0
                    minimum: 0.0
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 3600
                      rule: self >= 0 && self <= 3600
                  gateway:
                    description: >-
                      Split the traffic with a Gateway API route that Rollway owns, named after the
                      Environment.
                    nullable: true
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: The route's annotations.
                        maxProperties: 64
                        type: object
                        x-kubernetes-validations:
                        - message: >-
                            each key must be a name of at most 63 letters, digits and - _ . with an
                            optional prefix such as example.com/
                          rule: >-
                            self.all(key,
                            key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                        - message: keys under rollway.dev/ are Rollway's own
                          rule: self.all(key, !key.startsWith('rollway.dev/'))
                      hostnames:
                        description: The host names to answer for. With none, those of the Gateway's listener apply.
                        items:
                          maxLength: 253
                          minLength: 1
                          type: string
                        maxItems: 16
                        type: array
                      kind:
                        default: HTTPRoute
                        description: The kind of route.
                        enum:
                        - HTTPRoute
                        - GRPCRoute
                        type: string
                      labels:
                        additionalProperties:
                          maxLength: 63
                          pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          type: string
                        description: The route's labels.
                        maxProperties: 64
                        type: object
                        x-kubernetes-validations:
                        - message: >-
                            each key must be a name of at most 63 letters, digits and - _ . with an
                            optional prefix such as example.com/
                          rule: >-
                            self.all(key,
                            key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                        - message: keys under rollway.dev/ are Rollway's own
                          rule: self.all(key, !key.startsWith('rollway.dev/'))
                        - message: app.kubernetes.io/managed-by is Rollway's own label
                          rule: "!('app.kubernetes.io/managed-by' in self)"
                      parentRefs:
                        description: >-
                          The Gateways to attach to. A change of weights counts once all of them have
                          accepted it.
                        items:
                          description: A Gateway, or one of its listeners.
                          properties:
                            group:
                              description: The parent's API group. The default is gateway.networking.k8s.io.
                              nullable: true
                              type: string
                            kind:
                              description: The parent's kind. The default is Gateway.
                              nullable: true
                              type: string
                            name:
                              description: The parent's name.
                              maxLength: 253
                              minLength: 1
                              type: string
                            namespace:
                              description: The parent's namespace. The default is the Environment's.
                              nullable: true
                              type: string
                            port:
                              description: The port of one listener.
                              format: int32
                              maximum: 65535.0
                              minimum: 1.0
                              nullable: true
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 1 and 65535
                                rule: self >= 1 && self <= 65535
                            sectionName:
                              description: The name of one listener.
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                        maxItems: 32
                        minItems: 1
                        type: array
                      pinAllRules:
                        description: |-
                          Also pin on named rules, and put the pins that do not fit the route into further routes. A policy that is
                          attached to a rule or to the route does not cover those, so set this only if all your policies are on the Gateway.
                        type: boolean
                      rules:
                        description: The route's rules, without backends. With none, every request matches.
                        items:
                          description: A rule as the Gateway API has it. Rollway adds the backends.
                          properties:
                            filters:
                              description: Changes to the request or the response.
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                              maxItems: 16
                              type: array
                            matches:
                              description: The requests that the rule takes; any one match is enough.
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                              maxItems: 64
                              type: array
                            name:
                              description: The rule's name, for policies to refer to.
                              nullable: true
                              type: string
                            port:
                              description: >-
                                The name of the Environment's port that its requests go to. The default is the
                                first.
                              maxLength: 63
                              nullable: true
                              type: string
                            timeouts:
                              description: Limits on the time of a request.
                              nullable: true
                              properties:
                                backendRequest:
                                  description: For one attempt at a backend.
                                  nullable: true
                                  type: string
                                request:
                                  description: For the whole request.
                                  nullable: true
                                  type: string
                              type: object
                          type: object
                        maxItems: 16
                        type: array
                      supportsMirroring:
                        description: |-
                          Whether the gateway can mirror requests, which shadows need. By default Rollway believes only the GatewayClass's
                          status.supportedFeatures, since a gateway that cannot may fail the real requests too.
                        nullable: true
                        type: boolean
                    required:
                    - parentRefs
                    type: object
                    x-kubernetes-validations:
                    - message: a GRPCRoute has no timeouts
                      rule: >-
                        self.kind != 'GRPCRoute' || !has(self.rules) || self.rules.all(r,
                        !has(r.timeouts))
                  inferencePool:
                    description: >-
                      Split the traffic by whole pods, in an InferencePool that Rollway owns, named
                      after the Environment.
                    nullable: true
                    properties:
                      endpointPickerRef:
                        description: The endpoint picker that serves this pool. You run it.
                        properties:
                          failureMode:
                            description: >-
                              What the gateway does with a request while the picker does not answer. The
                              default is FailClose.
                            enum:
                            - FailOpen
                            - FailClose
                            - null
                            nullable: true
                            type: string
                          name:
                            description: Its name.
                            maxLength: 253
                            minLength: 1
                            type: string
                          port:
                            description: Its port.
                            properties:
                              number:
                                description: 1-65535.
                                format: int32
                                maximum: 65535.0
                                minimum: 1.0
                                type: integer
                                x-kubernetes-validations:
                                - message: must be between 1 and 65535
                                  rule: self >= 1 && self <= 65535
                            required:
                            - number
                            type: object
                        required:
                        - name
                        - port
                        type: object
                      hostnames:
                        description: That route's host names.
                        items:
                          maxLength: 253
                          minLength: 1
                          type: string
                        maxItems: 16
                        type: array
                      parentRefs:
                        description: Gateways to attach an HTTPRoute to. The route points at the pool.
                        items:
                          description: A Gateway, or one of its listeners.
                          properties:
                            group:
                              description: The parent's API group. The default is gateway.networking.k8s.io.
                              nullable: true
                              type: string
                            kind:
                              description: The parent's kind. The default is Gateway.
                              nullable: true
                              type: string
                            name:
                              description: The parent's name.
                              maxLength: 253
                              minLength: 1
                              type: string
                            namespace:
                              description: The parent's namespace. The default is the Environment's.
                              nullable: true
                              type: string
                            port:
                              description: The port of one listener.
                              format: int32
                              maximum: 65535.0
                              minimum: 1.0
                              nullable: true
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 1 and 65535
                                rule: self >= 1 && self <= 65535
                            sectionName:
                              description: The name of one listener.
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                        maxItems: 32
                        type: array
                      timeouts:
                        description: >-
                          That route's limits on the time of a request. Without them the gateway's own
                          apply, which may be 15 seconds.
                        nullable: true
                        properties:
                          backendRequest:
                            description: For one attempt at a backend.
                            nullable: true
                            type: string
                          request:
                            description: For the whole request.
                            nullable: true
                            type: string
                        type: object
                    required:
                    - endpointPickerRef
                    type: object
                  preStopSeconds:
                    default: 5
                    description: |-
                      A sleep before SIGTERM, given to containers that have no preStop hook, on top of their grace period. It has to
                      outlast the time that the router takes to drop an endpoint. 0 means none. Running versions keep the value that
                      they started with.
                    format: int32
                    maximum: 3600.0
                    minimum: 0.0
                    type: integer
                    x-kubernetes-validations:
                    - message: must be between 0 and 3600
                      rule: self >= 0 && self <= 3600
                  proxy:
                    description: >-
                      Split the traffic with Envoy pods that Rollway runs behind the Environment's
                      Service.
                    nullable: true
                    properties:
                      affinity:
                        description: Keeps all requests with the same key on one version.
                        nullable: true
                        properties:
                          cookie:
                            description: The name of a cookie.
                            maxLength: 256
                            minLength: 1
                            nullable: true
                            type: string
                            x-kubernetes-validations:
                            - message: must be a name of letters, digits and - _ . ~
                              rule: self.matches('^[A-Za-z0-9_.~-]*$')
                          header:
                            description: The name of a header.
                            maxLength: 256
                            minLength: 1
                            nullable: true
                            type: string
                            x-kubernetes-validations:
                            - message: must be a name of letters, digits and - _ . ~
                              rule: self.matches('^[A-Za-z0-9_.~-]*$')
                          pathRegex:
                            description: >-
                              An RE2 expression that is searched for in the path, without the query. Its
                              first group is the key.
                            maxLength: 256
                            minLength: 1
                            nullable: true
                            type: string
                            x-kubernetes-validations:
                            - message: must be a valid RE2 expression
                              rule: size(''.find(self)) == 0
                            - message: needs a group in parentheses, which is the key
                              rule: self.matches(r'(^|[^\\])\((\?P?<|[^?])')
                          queryParameter:
                            description: The name of a query parameter.
                            maxLength: 256
                            minLength: 1
                            nullable: true
                            type: string
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of header, cookie, queryParameter and pathRegex
                          rule: "[has(self.header), has(self.cookie), has(self.queryParameter), has(self.pathRegex)].exists_one(set, set)"
                      concurrency:
                        default: 2
                        description: The worker threads of each proxy. 1-64.
                        format: int32
                        maximum: 64.0
                        minimum: 1.0
                        type: integer
                        x-kubernetes-validations:
                        - message: must be between 1 and 64
                          rule: self >= 1 && self <= 64
                      hostnames:
                        description: That route's host names.
                        items:
                          maxLength: 253
                          minLength: 1
                          type: string
                        maxItems: 16
                        type: array
                      image:
                        description: An Envoy image. The default is the chart's proxy.image.
                        nullable: true
                        type: string
                      imagePullSecrets:
                        description: As in a pod.
                        items:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        type: array
                      kind:
                        default: HTTPRoute
                        description: That route's kind.
                        enum:
                        - HTTPRoute
                        - GRPCRoute
                        type: string
                      nodeSelector:
                        additionalProperties:
                          type: string
                        description: As in a pod.
                        type: object
                      parentRefs:
                        description: Gateways to attach a route to. The route points at the proxies.
                        items:
                          description: A Gateway, or one of its listeners.
                          properties:
                            group:
                              description: The parent's API group. The default is gateway.networking.k8s.io.
                              nullable: true
                              type: string
                            kind:
                              description: The parent's kind. The default is Gateway.
                              nullable: true
                              type: string
                            name:
                              description: The parent's name.
                              maxLength: 253
                              minLength: 1
                              type: string
                            namespace:
                              description: The parent's namespace. The default is the Environment's.
                              nullable: true
                              type: string
                            port:
                              description: The port of one listener.
                              format: int32
                              maximum: 65535.0
                              minimum: 1.0
                              nullable: true
                              type: integer
                              x-kubernetes-validations:
                              - message: must be between 1 and 65535
                                rule: self >= 1 && self <= 65535
                            sectionName:
                              description: The name of one listener.
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                        maxItems: 32
                        type: array
                      podAffinity:
                        description: As a pod's `affinity`.
                        nullable: true
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                      podAnnotations:
                        additionalProperties:
                          type: string
                        description: Annotations for the proxies' pods. An edit replaces the proxies.
                        maxProperties: 64
                        type: object
                        x-kubernetes-validations:
                        - message: >-
                            each key must be a name of at most 63 letters, digits and - _ . with an
                            optional prefix such as example.com/
                          rule: >-
                            self.all(key,
                            key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                        - message: keys under rollway.dev/ are Rollway's own
                          rule: self.all(key, !key.startsWith('rollway.dev/'))
                      podLabels:
                        additionalProperties:
                          maxLength: 63
                          pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          type: string
                        description: >-
                          Labels for the proxies' pods. They must not match the selector of a
                          workloadRef. An edit replaces the proxies.
                        maxProperties: 64
                        type: object
                        x-kubernetes-validations:
                        - message: >-
                            each key must be a name of at most 63 letters, digits and - _ . with an
                            optional prefix such as example.com/
                          rule: >-
                            self.all(key,
                            key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                        - message: keys under rollway.dev/ are Rollway's own
                          rule: self.all(key, !key.startsWith('rollway.dev/'))
                        - message: app.kubernetes.io/managed-by is Rollway's own label
                          rule: "!('app.kubernetes.io/managed-by' in self)"
                        - message: a proxy cannot run beside Istio's sidecar, which has the same ports
                          rule: "!('sidecar.istio.io/inject' in self) || self['sidecar.istio.io/inject'] == 'false'"
                      priorityClassName:
                        description: As in a pod.
                        nullable: true
                        type: string
                      replicas:
                        default: 2
                        description: How many. 1-100.
                        format: int32
                        maximum: 100.0
                        minimum: 1.0
                        type: integer
                        x-kubernetes-validations:
                        - message: must be between 1 and 100
                          rule: self >= 1 && self <= 100
                      resources:
                        description: As in a container. The default requests 100m CPU and 64Mi.
                        nullable: true
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                      routeAnnotations:
                        additionalProperties:
                          type: string
                        description: That route's annotations.
                        maxProperties: 64
                        type: object
                        x-kubernetes-validations:
                        - message: >-
                            each key must be a name of at most 63 letters, digits and - _ . with an
                            optional prefix such as example.com/
                          rule: >-
                            self.all(key,
                            key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                        - message: keys under rollway.dev/ are Rollway's own
                          rule: self.all(key, !key.startsWith('rollway.dev/'))
                      routeLabels:
                        additionalProperties:
                          maxLength: 63
                          pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          type: string
                        description: That route's labels.
                        maxProperties: 64
                        type: object
                        x-kubernetes-validations:
                        - message: >-
                            each key must be a name of at most 63 letters, digits and - _ . with an
                            optional prefix such as example.com/
                          rule: >-
                            self.all(key,
                            key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                        - message: keys under rollway.dev/ are Rollway's own
                          rule: self.all(key, !key.startsWith('rollway.dev/'))
                        - message: app.kubernetes.io/managed-by is Rollway's own label
                          rule: "!('app.kubernetes.io/managed-by' in self)"
                      shutdownSeconds:
                        default: 30
                        description: |-
                          A stopping proxy waits for its open requests for this long or for untilIdle.maxSeconds, which counts as 300 if it
                          is not set, whichever is longer. 5-3600.
                        format: int32
                        maximum: 3600.0
                        minimum: 5.0
                        type: integer
                        x-kubernetes-validations:
                        - message: must be between 5 and 3600
                          rule: self >= 5 && self <= 3600
                      timeouts:
                        description: >-
                          That route's limits on the time of a request. Without them the gateway's own
                          apply, which may be 15 seconds.
                        nullable: true
                        properties:
                          backendRequest:
                            description: For one attempt at a backend.
                            nullable: true
                            type: string
                          request:
                            description: For the whole request.
                            nullable: true
                            type: string
                        type: object
                      tolerations:
                        description: As in a pod.
                        items:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        type: array
                      topologySpreadConstraints:
                        description: As in a pod. The default prefers separate nodes.
                        items:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        type: array
                    type: object
                    x-kubernetes-validations:
                    - message: a GRPCRoute has no timeouts
                      rule: self.kind != 'GRPCRoute' || !has(self.timeouts)
                  untilIdle:
                    description: |-
                      Takes each pod out of the traffic before it goes, and stops it when it has no open request. In proxy mode that is
                      on by default. Elsewhere `{}` turns it on, and Rollway reads the pods' metrics.
                    nullable: true
                    properties:
                      maxSeconds:
                        description: |-
                          The longest that a pod drains. 0-3600, and 0 turns the wait off. The default is the pod template's own
                          terminationGracePeriodSeconds.
                        format: int32
                        maximum: 3600.0
                        minimum: 0.0
                        nullable: true
                        type: integer
                        x-kubernetes-validations:
                        - message: must be between 0 and 3600
                          rule: self >= 0 && self <= 3600
                      metrics:
                        description: |-
                          The gauges that add up to a pod's open requests. The default is those of vLLM, SGLang or TGI, whichever the pod
                          has. Proxy mode has its own counts, and uses neither this nor port and path.
                        items:
                          maxLength: 253
                          pattern: ^[a-zA-Z_:][a-zA-Z0-9_:]*$
                          type: string
                        maxItems: 16
                        type: array
                      path:
                        description: The path of the metrics. The default is /metrics.
                        maxLength: 256
                        nullable: true
                        pattern: ^/[A-Za-z0-9._~/-]*$
                        type: string
                      port:
                        description: |-
                          Where the pods serve their metrics: a number, or the name of one of the Environment's ports or of a container's.
                          The default is the routed port.
                        nullable: true
                        x-kubernetes-int-or-string: true
                    type: object
                  versionHeader:
                    default: X-Rollway-Version
                    description: |-
                      A request with this header set to primary, canary or a version's name goes to that version, whatever its weight.
                      An empty name turns that off. A Service or a pool cannot pin.
                    maxLength: 256
                    type: string
                    x-kubernetes-validations:
                    - message: must be a name of letters, digits and - _ . ~
                      rule: self.matches('^[A-Za-z0-9_.~-]*$')
                  warmUpSeconds:
                    description: |-
                      The time from the router's knowing of a version's first ready pod to that version's first weight. If it is set, a
                      gateway's route has the backend at weight 0 for that long. The default is 1, or 0 if drainSeconds is. On a change to
                      inferencePool, it is the time that the picker gets to start, by default 30.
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
                - message: set at most one of gateway and proxy
                  rule: "!has(self.gateway) || !has(self.proxy)"
                - message: "inferencePool goes with neither gateway nor proxy: for a route to the pool, set inferencePool.parentRefs"
                  rule: "!has(self.inferencePool) || !(has(self.gateway) || has(self.proxy))"
              versionServices:
                description: For each version's Service.
                nullable: true
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Annotations.
                    maxProperties: 64
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        each key must be a name of at most 63 letters, digits and - _ . with an
                        optional prefix such as example.com/
                      rule: >-
                        self.all(key,
                        key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                    - message: keys under rollway.dev/ are Rollway's own
                      rule: self.all(key, !key.startsWith('rollway.dev/'))
                  labels:
                    additionalProperties:
                      maxLength: 63
                      pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                      type: string
                    description: Labels.
                    maxProperties: 64
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        each key must be a name of at most 63 letters, digits and - _ . with an
                        optional prefix such as example.com/
                      rule: >-
                        self.all(key,
                        key.matches('^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                    - message: keys under rollway.dev/ are Rollway's own
                      rule: self.all(key, !key.startsWith('rollway.dev/'))
                    - message: app.kubernetes.io/managed-by is Rollway's own label
                      rule: "!('app.kubernetes.io/managed-by' in self)"
                type: object
            type: object
            x-kubernetes-validations:
            - message: a nodePort needs service.type to be NodePort or LoadBalancer
              rule: >-
                self.ports.all(p, !has(p.nodePort) || has(self.service) &&
                has(self.service.type) && self.service.type != 'ClusterIP')
            - message: >-
                the port of each of traffic.gateway.rules must be the name of a TCP port in
                ports
              rule: "!has(self.traffic.gateway) || !has(self.traffic.gateway.rules) || self.traffic.gateway.rules.all(r, !has(r.port) || self.ports.exists(p, has(p.name) && p.name == r.port && (!has(p.protocol) || p.protocol == 'TCP')))"
          status:
            default:
              observedGeneration: -1
            description: What the Environment is doing.
            properties:
              activeDeployment:
                description: The settled version; of several, the one with the largest share.
                nullable: true
                type: string
              conditions:
                description: |-
                  Ready, Reconciling and Stalled; with shadows, also Shadowing. OnSchedule, Pinning, PortsApplied and Routed are
                  there while False.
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
              history:
                description: The last 20 runs that ended, oldest first.
                items:
                  description: A run that has ended.
                  properties:
                    endedAt:
                      description: When it ended.
                      format: date-time
                      type: string
                    message:
                      description: The cause, for people.
                      type: string
                    peakPercent:
                      description: The largest share of the traffic that it had moved.
                      format: int32
                      minimum: 0.0
                      type: integer
                    phase:
                      description: Succeeded, Failed or Canceled.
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
                      description: The Promotion's name.
                      type: string
                    reason:
                      description: The cause, as one word for programs.
                      type: string
                    served:
                      additionalProperties:
                        format: int32
                        minimum: 0.0
                        type: integer
                      default: {}
                      description: Who served from then on, as a ratio.
                      type: object
                    startedAt:
                      description: When it started.
                      format: date-time
                      type: string
                    tag:
                      description: That version's tag, if it is one.
                      nullable: true
                      type: string
                    target:
                      additionalProperties:
                        format: int32
                        minimum: 0.0
                        type: integer
                      description: What it set out for, as a ratio.
                      type: object
                  required:
                  - endedAt
                  - message
                  - peakPercent
                  - phase
                  - promotion
                  - reason
                  - startedAt
                  - target
                  type: object
                type: array
              inProgressPromotion:
                description: The Promotion in flight.
                nullable: true
                properties:
                  budget:
                    description: >-
                      The most replicas that it may have at once, with any overhead. Shadows are
                      outside it, and a forced move ignores it.
                    format: int32
                    minimum: 0.0
                    nullable: true
                    type: integer
                  floor:
                    description: The fewest ready replicas that it may leave.
                    format: int32
                    minimum: 0.0
                    nullable: true
                    type: integer
                  name:
                    description: Its name.
                    type: string
                  percentTrafficToNewVersion:
                    description: How much of the traffic it has moved.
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
                required:
                - name
                - percentTrafficToNewVersion
                - phase
                type: object
              observedGeneration:
                default: 0
                description: The generation of the spec that this describes.
                format: int64
                type: integer
              readyReplicas:
                default: 0
                description: The ready pods of all versions. A group counts as one.
                format: int32
                minimum: 0.0
                type: integer
              replicas:
                default: 0
                description: >-
                  The demand being served. It leaves out surge pods, which would mislead an
                  autoscaler.
                format: int32
                minimum: 0.0
                type: integer
              rollout:
                description: Rollway's own record.
                nullable: true
                properties:
                  drains:
                    additionalProperties:
                      description: One pod's way out.
                      properties:
                        freedAt:
                          description: When its workload was made smaller for it.
                          format: date-time
                          nullable: true
                          type: string
                        markedAt:
                          description: Since when it is seen to be the first that its workload would remove.
                          format: date-time
                          nullable: true
                          type: string
                        since:
                          description: When it was chosen.
                          format: date-time
                          type: string
                        withdrawnAt:
                          description: Since when the router is seen to send it no new request.
                          format: date-time
                          nullable: true
                          type: string
                      required:
                      - since
                      type: object
                    description: The pods that were chosen to go, by name.
                    type: object
                  listedAt:
                    additionalProperties:
                      format: date-time
                      type: string
                    description: >-
                      For each version that has a ready endpoint and no weight, since when the router
                      has known of it.
                    type: object
                  recreations:
                    additionalProperties:
                      description: >-
                        How often a LeaderWorkerSet has recreated one group for a crash. Its pods' own
                        restart counts never rise.
                      properties:
                        count:
                          description: How many times.
                          format: int32
                          minimum: 0.0
                          type: integer
                        index:
                          description: Its index.
                          format: int32
                          minimum: 0.0
                          type: integer
                        leaderCreatedAt:
                          description: When the leader was created whose group crashed last.
                          format: date-time
                          type: string
                        message:
                          description: That crash, in Kubernetes' words.
                          type: string
                        readySince:
                          description: Since when it is seen to be ready again.
                          format: date-time
                          nullable: true
                          type: string
                        version:
                          description: Its version.
                          type: string
                      required:
                      - count
                      - index
                      - leaderCreatedAt
                      - message
                      - version
                      type: object
                    description: The groups that have crashed lately, by their leader's name.
                    type: object
                  reserved:
                    additionalProperties:
                      description: Room held for pods that may exist unseen.
                      properties:
                        pods:
                          description: The size that the workload had.
                          format: int32
                          minimum: 0.0
                          type: integer
                        until:
                          description: When the room is free again.
                          format: date-time
                          type: string
                      required:
                      - pods
                      - until
                      type: object
                    description: >-
                      Pods that were requested, then withdrawn before they were seen. They count
                      against the budget for a moment.
                    type: object
                  run:
                    description: The run in flight, or the last one.
                    nullable: true
                    properties:
                      approvedPercent:
                        description: The percent of the last one that was approved.
                        format: int32
                        minimum: 0.0
                        nullable: true
                        type: integer
                      clockFrom:
                        description: >-
                          When the deadline's clock would have started had it never stopped, if that is
                          not `startedAt`.
                        format: date-time
                        nullable: true
                        type: string
                      clockStoppedAt:
                        description: Since when that clock stands still.
                        format: date-time
                        nullable: true
                        type: string
                      demand:
                        description: The highest demand seen during the run.
                        format: int32
                        minimum: 0.0
                        type: integer
                      faults:
                        description: The pods that are failing, and those that were given up. At most 100.
                        items:
                          description: A pod that failed during a run.
                          properties:
                            ailment:
                              description: How it failed.
                              enum:
                              - NodeSetup
                              - NodePressure
                              - Unready
                              - CannotStart
                              - Evicted
                              - CrashLoop
                              type: string
                            givenUpAt:
                              description: When it was found that it will not recover.
                              format: date-time
                              nullable: true
                              type: string
                            group:
                              description: Set for a group.
                              nullable: true
                              properties:
                                culprit:
                                  description: The pod of it that is at fault.
                                  type: string
                                leaderCreatedAt:
                                  description: When its leader was created. The group's replacement has the same name.
                                  format: date-time
                                  type: string
                              required:
                              - culprit
                              - leaderCreatedAt
                              type: object
                            markedAt:
                              description: Since when it is seen to be the first that its workload would remove.
                              format: date-time
                              nullable: true
                              type: string
                            message:
                              description: The same in Kubernetes' words, once it is given up.
                              type: string
                            node:
                              description: Its node.
                              nullable: true
                              type: string
                            pod:
                              description: Its name. For a group, its leader's.
                              type: string
                            replacement:
                              default: 0
                              description: 0 for the first pod to fail, 1 for its replacement, and so on.
                              format: int32
                              minimum: 0.0
                              type: integer
                            since:
                              description: When that was first seen.
                              format: date-time
                              type: string
                            version:
                              description: Its version.
                              type: string
                          required:
                          - ailment
                          - pod
                          - since
                          - version
                          type: object
                        type: array
                      forced:
                        description: Whether the run may break the budget to get to its end.
                        type: boolean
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
                      generation:
                        default: 0
                        description: Its generation at the start.
                        format: int64
                        type: integer
                      hold:
                        description: The Promotion's targetPercent, if it is below 100.
                        format: int32
                        minimum: 0.0
                        nullable: true
                        type: integer
                      holding:
                        description: Whether that hold has been reached.
                        type: boolean
                      id:
                        description: The Promotion's `runId`.
                        type: string
                      lastAction:
                        description: The last order that the run took.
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
                      moves:
                        default: 0
                        description: How many times the run has moved traffic since it last changed direction.
                        format: int32
                        minimum: 0.0
                        type: integer
                      outcome:
                        description: How the run ended.
                        nullable: true
                        properties:
                          message:
                            description: The cause, for people.
                            type: string
                          phase:
                            description: The final phase.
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
                          reason:
                            description: The cause, as one word for programs.
                            type: string
                        required:
                        - message
                        - phase
                        - reason
                        type: object
                      passedPercent:
                        description: The percent of the last one that it has passed.
                        format: int32
                        minimum: 0.0
                        nullable: true
                        type: integer
                      paused:
                        description: Whether a Pause is in force.
                        type: boolean
                      peakPercent:
                        default: 0
                        description: The largest share of the traffic that it has moved.
                        format: int32
                        minimum: 0.0
                        type: integer
                      prefetch:
                        description: Which nodes have the new version's images.
                        nullable: true
                        properties:
                          images:
                            default: ""
                            description: Stands for those images.
                            type: string
                          nodes:
                            additionalProperties:
                              description: Whether a node has the images.
                              enum:
                              - Pulling
                              - Warm
                              - Skipped
                              type: string
                            description: The nodes that have had their turn and are yet to be freed. At most 500.
                            type: object
                          status:
                            default:
                              nodes: 0
                              pullingNodes: 0
                              warmNodes: 0
                            description: What the Promotion is told.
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
                          stopped:
                            description: Whether no further pull may start, as after a refusal.
                            type: boolean
                          version:
                            default: ""
                            description: The version whose images are pulled.
                            type: string
                        type: object
                      progress:
                        description: How it has got on since then.
                        properties:
                          expectedSeconds:
                            description: The earliest that it can end, at its pace so far.
                            format: int32
                            minimum: 0.0
                            nullable: true
                            type: integer
                          lastStepSeconds:
                            default: 0
                            description: When it last gained a pod or moved traffic.
                            format: int32
                            minimum: 0.0
                            type: integer
                          mostPods:
                            additionalProperties:
                              format: int32
                              minimum: 0.0
                              type: integer
                            description: >-
                              For each version that it is headed for, the most pods that were available at
                              once.
                            type: object
                          spares:
                            additionalProperties:
                              format: int32
                              minimum: 0.0
                              type: integer
                            description: For each that keeps losing pods, how many more it asks for.
                            type: object
                        type: object
                      promotion:
                        description: The Promotion's name.
                        type: string
                      reachedPercent:
                        description: >-
                          With steps, the percent of the step or the hold that it reached last. Job gates
                          are about that.
                        format: int32
                        minimum: 0.0
                        nullable: true
                        type: integer
                      returning:
                        description: "Set while the run returns to the settled allocation: how it will end."
                        nullable: true
                        properties:
                          message:
                            description: The cause, for people.
                            type: string
                          phase:
                            description: The final phase.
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
                          reason:
                            description: The cause, as one word for programs.
                            type: string
                        required:
                        - message
                        - phase
                        - reason
                        type: object
                      settings:
                        description: The Promotion's settings, kept for the case that it is deleted.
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
                      start:
                        additionalProperties:
                          format: int32
                          minimum: 0.0
                          type: integer
                        default: {}
                        description: The allocation as it stood at the start.
                        type: object
                      startedAt:
                        description: When the run started.
                        format: date-time
                        type: string
                      step:
                        description: The first of the settings' `steps` that it has yet to pass.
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
                        additionalProperties:
                          format: int32
                          minimum: 0.0
                          type: integer
                        description: The allocation to reach.
                        type: object
                      turnedAt:
                        description: When it last changed direction.
                        format: date-time
                        nullable: true
                        type: string
                      uid:
                        default: ""
                        description: The Promotion's UID.
                        type: string
                      unhealthySince:
                        description: Since when a new version has been unhealthy, or a return blocked.
                        format: date-time
                        nullable: true
                        type: string
                    required:
                    - demand
                    - id
                    - promotion
                    - startedAt
                    - target
                    type: object
                  settled:
                    additionalProperties:
                      format: int32
                      minimum: 0.0
                      type: integer
                    description: The allocation that the last finished run left.
                    type: object
                  slots:
                    description: With affinity, the version that each run of hash slots belongs to, in order.
                    items:
                      description: A run of hash slots.
                      properties:
                        count:
                          description: How many.
                          format: int32
                          minimum: 0.0
                          type: integer
                        version:
                          description: The version that has them.
                          type: string
                      required:
                      - count
                      - version
                      type: object
                    type: array
                  split:
                    additionalProperties:
                      format: int32
                      minimum: 0.0
                      type: integer
                    description: >-
                      The allocation as it stands. The router gets this, less the versions that have
                      no ready pod.
                    type: object
                  steps:
                    description: The weights given to the router that requests may still follow, oldest first.
                    items:
                      description: One set of weights given to the router.
                      properties:
                        at:
                          description: When they were decided or, once `revision` is set, first seen in the router.
                          format: date-time
                          type: string
                        confirmedAt:
                          description: When the router was first seen to follow them.
                          format: date-time
                          nullable: true
                          type: string
                        pods:
                          additionalProperties:
                            format: int32
                            minimum: 0.0
                            type: integer
                          description: In Service mode, the pods of each version that stand for them.
                          type: object
                        revision:
                          description: The router's own number for them, such as a route's generation.
                          format: int64
                          nullable: true
                          type: integer
                        weights:
                          additionalProperties:
                            format: int32
                            minimum: 0.0
                            type: integer
                          description: The weights.
                          type: object
                      required:
                      - at
                      - weights
                      type: object
                    type: array
                type: object
              selector:
                description: The label selector of the pods, for autoscalers.
                type: string
              state:
                description: |-
                  Empty: nothing is promoted. Promoting: a run is in flight. Ready: all pods serve. Scaling: some are awaited.
                  Degraded: something is wrong, and the Ready condition says what.
                enum:
                - Empty
                - Promoting
                - Ready
                - Scaling
                - Degraded
                - null
                nullable: true
                type: string
              url:
                description: Where the Environment is served.
                nullable: true
                type: string
              versions:
                description: The versions that have traffic or pods, or are about to.
                items:
                  description: One version in an Environment.
                  properties:
                    createdAt:
                      description: When the Deployment was created.
                      format: date-time
                      nullable: true
                      type: string
                    draining:
                      description: Its pods that are finishing their requests before they stop, if it has any.
                      nullable: true
                      properties:
                        openRequests:
                          description: The requests that they are known to have open.
                          format: int32
                          minimum: 0.0
                          type: integer
                        pods:
                          description: The 10 busiest of them.
                          items:
                            description: One of those pods.
                            properties:
                              name:
                                description: Its name.
                                type: string
                              openRequests:
                                description: Absent while there is no reading.
                                format: int32
                                minimum: 0.0
                                nullable: true
                                type: integer
                              until:
                                description: When it stops even if it is not idle.
                                format: date-time
                                type: string
                            required:
                            - name
                            - until
                            type: object
                          type: array
                        replicas:
                          description: How many there are.
                          format: int32
                          minimum: 0.0
                          type: integer
                      required:
                      - openRequests
                      - pods
                      - replicas
                      type: object
                    footprint:
                      description: Its pods and GPUs, while any version of the Environment has groups.
                      nullable: true
                      properties:
                        gpus:
                          description: The GPUs of the replicas requested.
                          format: int32
                          minimum: 0.0
                          type: integer
                        groupSize:
                          description: The pods in one replica. Absent if its replicas are no groups.
                          format: int32
                          minimum: 0.0
                          nullable: true
                          type: integer
                        pods:
                          description: The pods of the replicas requested.
                          format: int32
                          minimum: 0.0
                          type: integer
                        readyPods:
                          description: The pods that are ready, be their group whole or not.
                          format: int32
                          minimum: 0.0
                          type: integer
                      required:
                      - gpus
                      - pods
                      - readyPods
                      type: object
                    holdups:
                      description: Its pods that are in trouble or have been waited on for a minute, if it has any.
                      nullable: true
                      properties:
                        pods:
                          description: The 10 in the worst state.
                          items:
                            description: A pod that is in trouble, or has been waited on for a minute.
                            properties:
                              container:
                                description: The container whose log may say more. Absent if none has run.
                                nullable: true
                                type: string
                              createdAt:
                                description: When it was created.
                                format: date-time
                                type: string
                              message:
                                description: The cause, in Kubernetes' words.
                                type: string
                              name:
                                description: Its name.
                                type: string
                              node:
                                description: Its node, if it has one.
                                nullable: true
                                type: string
                              previous:
                                description: Whether that is the log of its previous run.
                                type: boolean
                              reason:
                                description: The cause, as one word for programs.
                                type: string
                            required:
                            - createdAt
                            - message
                            - name
                            - reason
                            type: object
                          type: array
                        replicas:
                          description: How many there are.
                          format: int32
                          minimum: 0.0
                          type: integer
                      required:
                      - pods
                      - replicas
                      type: object
                    message:
                      description: The Deployment's message.
                      nullable: true
                      type: string
                    name:
                      description: The Deployment's name.
                      type: string
                    percent:
                      description: Its share of the traffic.
                      format: int32
                      minimum: 0.0
                      type: integer
                    readyReplicas:
                      description: The pods that are ready, and not draining.
                      format: int32
                      minimum: 0.0
                      type: integer
                    replicas:
                      description: The pods requested. Of a version with groups, this and the next count groups.
                      format: int32
                      minimum: 0.0
                      type: integer
                    requests:
                      description: >-
                        In proxy mode, its recent requests. Refreshed every 15 seconds, and absent when
                        there are none.
                      nullable: true
                      properties:
                        errorPercent:
                          description: The share that got a 5xx, or an answer that was cut or hung.
                          format: double
                          type: number
                        p50Milliseconds:
                          description: The median time to the end of the answer. Absent if none came whole.
                          format: double
                          type: number
                        p99Milliseconds:
                          description: The 99th percentile of that time.
                          format: double
                          type: number
                        perSecond:
                          description: Requests a second.
                          format: double
                          type: number
                      required:
                      - errorPercent
                      - perSecond
                      type: object
                    role:
                      description: |-
                        Primary: in the settled allocation. Canary: being promoted. Shadow: gets copies.
                        Previous: no longer wanted.
                      enum:
                      - Primary
                      - Canary
                      - Shadow
                      - Previous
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
                      type: string
                    tag:
                      description: The Deployment's tag.
                      nullable: true
                      type: string
                  required:
                  - name
                  - percent
                  - readyReplicas
                  - replicas
                  - role
                  - state
                  type: object
                type: array
            type: object
        required:
        - spec
        title: Environment
        type: object
        x-kubernetes-validations:
        - message: "the name is used for a Service: at most 63 lower-case letters, digits and dashes, starting with a letter"
          rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,61}[a-z0-9])?$')
    served: true
    storage: true
    subresources:
      scale:
        labelSelectorPath: .status.selector
        specReplicasPath: .spec.replicas
        statusReplicasPath: .status.replicas
      status: {}
