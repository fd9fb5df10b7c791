# Moves pods, at most five at a time. Every field has a default: see docs/reference.md.
apiVersion: recolor.io/v1alpha1
kind: RecolorPolicy
metadata:
  name: default
spec:
  mode: Enforce
  budget:
    concurrent: 5
