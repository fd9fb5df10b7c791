{{/*
Objects have fixed names, whatever the release is called. Two releases would each elect a leader and both evict,
so it is as well that Helm refuses the second.
*/}}

{{- define "recolor.selector" -}}
app.kubernetes.io/name: recolor
app.kubernetes.io/component: operator
{{- end }}

{{- define "recolor.labels" -}}
app.kubernetes.io/name: recolor
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes the root context, a name, and optionally the labels that a value adds. */}}
{{- define "recolor.metadata" -}}
name: {{ .name }}
namespace: {{ .namespace | default .root.Release.Namespace | quote }}
labels:
  {{- merge (include "recolor.labels" .root | fromYaml) (.labels | default dict) | toYaml | nindent 2 }}
{{- end }}

{{/* What the operator's pods and the uninstall hook's have in common. */}}
{{- define "recolor.pod" -}}
enableServiceLinks: false
{{- range $field := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- with get $.Values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- end }}

{{- define "recolor.container" -}}
{{- with .Values.image -}}
{{- $version := ternary (print "@" .digest) (print ":" (.tag | default $.Chart.AppVersion)) (not (empty .digest)) -}}
image: {{ print .repository $version | quote }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
{{- with .Values.extraEnv }}
env:
  {{- toYaml . | nindent 2 }}
{{- end }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{/* The two sources have a Secret each, so that a release can change from one to the other. */}}
{{- define "recolor.certificateSecret" -}}
{{ ternary "recolor-webhook-issued" "recolor-webhook" .Values.webhook.certManager.enabled }}
{{- end }}
