apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rollway.namespacedMetadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicaCount }}
  selector:
    matchLabels:
      {{- include "rollway.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "rollway.labels" . | fromYaml) (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "rollway.fullname" . }}
      {{- /* The image names its user by number, so none is needed here, and OpenShift may choose one. */}}
      {{- $restricted := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
      securityContext:
        {{- mergeOverwrite $restricted (.Values.podSecurityContext | default dict) | toYaml | nindent 8 }}
      topologySpreadConstraints:
        {{- include "rollway.spread" . | trim | nindent 8 }}
      affinity:
        {{- include "rollway.affinity" . | nindent 8 }}
      containers:
        - name: operator
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --listen=[::]:8080
            - --xds-listen=[::]:18000
            - --xds-address={{ include "rollway.fullname" . }}.{{ .Release.Namespace }}.svc:18000
            - {{ printf "--proxy-image=%s" .Values.proxy.image | quote }}
            {{- if .Values.proxy.anyUser }}
            - --proxy-any-user
            {{- end }}
            - --lease={{ include "rollway.fullname" . }}
            - {{ printf "--log=%s" .Values.logLevel | quote }}
            - --log-format={{ .Values.logFormat }}
            {{- range .Values.allowedUrls }}
            - {{ printf "--allowed-url=%s" . | quote }}
            {{- end }}
            {{- with (.Values.egressProxy).url }}
            - {{ printf "--egress-proxy=%s" . | quote }}
            {{- end }}
            {{- with (.Values.egressProxy).noProxy }}
            - {{ printf "--no-egress-proxy=.svc,.cluster.local,%s" (join "," .) | quote }}
            {{- end }}
            {{- range .Values.watchNamespaces }}
            - --namespace={{ . }}
            {{- end }}
          ports:
            - name: http
              containerPort: 8080
            - name: xds
              containerPort: 18000
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          {{- range $field, $value := dict "resources" .Values.resources "env" .Values.env "volumeMounts" .Values.extraVolumeMounts }}
          {{- with $value }}
          {{ $field }}:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          {{- end }}
      {{- with .Values.extraVolumes }}
      volumes:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName" }}
      {{- with index $.Values $field }}
      {{ $field }}:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
