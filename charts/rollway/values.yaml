# An upgrade with --reuse-values lacks the values that are newer than its release, so the templates must do without them.

image:
  # What `make image` builds. Point this at your own registry.
  repository: localhost/rollway
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent

# For example [{name: registry-credentials}].
imagePullSecrets: []

# One replica holds the Lease and acts. The others stand by.
replicaCount: 2

# error, warn, info, debug or trace.
logLevel: info
# json or text.
logFormat: json

# The namespaces to act in. The operator then has no access to workloads elsewhere. Empty means all.
watchNamespaces: []

# Gates and notifications may call only URLs under these, such as https://hooks.slack.com/services. One that ends in
# /api/v1/query, such as http://prometheus.monitoring:9090/api/v1/query, allows queries and no POST.
# With any, the operator may also get Secrets, and uses only labelled ones.
allowedUrls: []

egressProxy:
  # Gates and notifications go through this HTTP proxy, such as http://proxy.corp:3128. Give one that has a password as
  # the variable ROLLWAY_EGRESS_PROXY in `env`, from a Secret.
  url: ""
  # The hosts to call directly, besides those under .svc and .cluster.local: names with their subdomains, addresses and
  # ranges.
  noProxy: []

networkPolicy:
  # Admits only Rollway's proxies to the operator's xDS port.
  enabled: false
  # Who may reach the metrics port, as the `from` of an ingress rule. Empty means anyone.
  metricsFrom: []

# Adds Rollway's kinds to the built-in view, edit and admin roles.
aggregateRoles: true

monitoring:
  # A ServiceMonitor for the operator and a PodMonitor for the proxies. These and the alerts need the Prometheus Operator.
  serviceMonitor: false
  alerts: false
  # A ConfigMap that Grafana's sidecar picks up.
  dashboard: false
  # Labels for all of those, such as {release: kube-prometheus-stack}.
  labels: {}

# No memory limit: the caches grow with the number of pods that Rollway manages.
resources:
  requests:
    cpu: 50m
    memory: 64Mi

nodeSelector: {}
tolerations: []
# Without a podAntiAffinity of your own, the pods prefer different zones.
affinity: {}
priorityClassName: ""

# Empty prefers different nodes. One without a labelSelector gets that of the operator's pods.
topologySpreadConstraints: []

podDisruptionBudget:
  # Lets one replica go at a time. On a cluster of one node, that blocks its drain.
  enabled: true

# The chart's own labels win over these.
podLabels: {}
podAnnotations: {}

# Merged over runAsNonRoot and the RuntimeDefault seccomp profile. With no runAsUser, the image or OpenShift chooses.
podSecurityContext: {}

# As in a pod spec. docs/install.md shows how these three add a private CA.
env: []
extraVolumes: []
extraVolumeMounts: []

# The operator's Service. Empty means the cluster's primary IP family.
service:
  # SingleStack, PreferDualStack or RequireDualStack.
  ipFamilyPolicy: ""
  ipFamilies: []

crds:
  # false leaves them to you. Those that are installed stay.
  install: true

proxy:
  # The Envoy image for proxy mode, where an Environment names none. Its entry point must be envoy.
  image: envoyproxy/envoy:distroless-v1.40.2
  # Name no user for the proxies, so that OpenShift can choose one. Otherwise they run as 65532.
  anyUser: false
