{{- if .Values.policy.create }}
# Only what the values give is written here. The rest, DryRun included, is the CRD's default and so not Helm's:
# a field that is changed with kubectl stays changed through an upgrade.
apiVersion: recolor.io/v1alpha1
kind: RecolorPolicy
metadata:
  name: default
  labels:
    {{- include "recolor.labels" . | nindent 4 }}
spec:
  {{- toYaml .Values.policy.spec | nindent 2 }}
{{- end }}
