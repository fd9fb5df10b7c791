{{- if .Values.webhook.certManager.enabled }}
{{- $issuer := .Values.webhook.certManager.issuerRef }}
{{- if not $issuer }}
{{- $issuer = dict "name" "recolor-ca" }}
# A lasting CA signs the certificate. Were it self-signed, each renewal would change what the API server trusts
# a minute or so before the pods saw their new files.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "recolor.metadata" (dict "root" . "name" "recolor-self-signed") | nindent 2 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "recolor.metadata" (dict "root" . "name" "recolor-ca") | nindent 2 }}
spec:
  isCA: true
  commonName: recolor-ca
  duration: 87600h
  secretName: recolor-ca
  issuerRef:
    name: recolor-self-signed
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "recolor.metadata" (dict "root" . "name" "recolor-ca") | nindent 2 }}
spec:
  ca:
    secretName: recolor-ca
---
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "recolor.metadata" (dict "root" . "name" "recolor-webhook") | nindent 2 }}
spec:
  dnsNames:
    - recolor.{{ .Release.Namespace }}.svc
  secretName: {{ include "recolor.certificateSecret" . }}
  issuerRef:
    {{- toYaml $issuer | nindent 4 }}
{{- end }}
