{{- /* With --reuse-values, an upgrade from a chart without these values leaves them undefined. */}}
{{- if (.Values.networkPolicy).enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "rollway.namespacedMetadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "rollway.selectorLabels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: xds}]
      from:
        - podSelector:
            matchExpressions: [{key: rollway.dev/proxy, operator: Exists}]
          {{- if .Values.watchNamespaces }}
          namespaceSelector:
            matchExpressions: [{key: kubernetes.io/metadata.name, operator: In, values: {{ toJson .Values.watchNamespaces }}}]
          {{- else }}
          namespaceSelector: {}
          {{- end }}
    - ports: [{port: http}]
      {{- with .Values.networkPolicy.metricsFrom }}
      from: {{ toJson . }}
      {{- end }}
{{- end }}
