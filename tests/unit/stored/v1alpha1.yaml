apiVersion: v1
items:
- apiVersion: recolor.io/v1alpha1
  kind: RecolorPolicy
  metadata:
    creationTimestamp: "2026-12-20T18:39:13Z"
    generation: 1
    name: default
    resourceVersion: "428"
    uid: dfbe8dc0-b064-4789-9aee-28352b69981b
  spec:
    algorithm: auto
    budget:
      concurrent: 10
      perHour: 200
      perWorkload: 1
    capacity:
      epsilon: 0.25
      from: Allocatable
    crossNamespace: false
    landingTimeout: 60s
    mode: Enforce
    movable:
      localData: false
    namespaceSelector: {}
    nativeRules: Required
    podSelector: {}
    poolLabel: ""
    weight: Pods
  status:
    blocked: []
    blockedConflicts: 0
    conditions:
    - lastTransitionTime: "2026-12-20T18:39:14Z"
      message: ""
      observedGeneration: 1
      reason: Enforce
      status: "True"
      type: Ready
    - lastTransitionTime: "2026-12-20T18:39:14Z"
      message: ""
      observedGeneration: 1
      reason: Audited
      status: "True"
      type: InSync
    - lastTransitionTime: "2026-12-20T18:39:14Z"
      message: ""
      observedGeneration: 1
      reason: Stamped
      status: "True"
      type: WebhookReachable
    - lastTransitionTime: "2026-12-20T18:39:35Z"
      message: ""
      observedGeneration: 1
      reason: NoConflicts
      status: "True"
      type: Satisfied
    - lastTransitionTime: "2026-12-20T18:39:14Z"
      message: ""
      observedGeneration: 1
      reason: Exclusive
      status: "False"
      type: Overlapping
    - lastTransitionTime: "2026-12-20T18:39:14Z"
      message: ""
      observedGeneration: 1
      reason: AsConfigured
      status: "False"
      type: AlgorithmFallback
    conflicts: 0
    cost: 3
    evictions: 3
    lastCharge: 3
    moves: []
    moving: 0
    observedGeneration: 1
    plannedCost: 0
    poolLabel: recolor.io/pool
    pools: 3
- apiVersion: recolor.io/v1alpha1
  kind: Relocation
  metadata:
    annotations:
      recolor.io/webhook: reached
    creationTimestamp: "2026-12-20T18:39:34Z"
    generateName: checkout-b3f8df0927-00001-
    generation: 1
    labels:
      recolor.io/owner: f54486f7-cd6b-4aaf-b80d-e233b8db34a6
    name: checkout-b3f8df0927-00001-j5f52
    namespace: shop
    resourceVersion: "425"
    uid: 32994675-0057-4ccd-9144-69c6b6637d12
  spec:
    cost: 1
    from: b
    pod: checkout-b3f8df0927-00001
    reason: shares pool b with shop/catalog-33dee0e059-00000, against annotation "checkout"
    to: a
  status:
    attempt: 1
    charges:
    - at: "2026-12-20T18:39:34.876666Z"
      cost: 1
      serial: 3
    cost: 1
    endedAt: "2026-12-20T18:39:35.061976Z"
    from: b
    inherit:
      recolor.io/formerly: checkout-b3f8df0927-00001
    landingTimeout: 60
    message: is Ready in pool a
    node: a1
    ownerUid: f54486f7-cd6b-4aaf-b80d-e233b8db34a6
    phase: Succeeded
    pod:
      name: checkout-b3f8df0927-00001
      namespace: shop
      uid: e22a7925-2674-43eb-8287-acd7813e1c91
    policy: default
    policyUid: dfbe8dc0-b064-4789-9aee-28352b69981b
    poolLabel: recolor.io/pool
    reason: shares pool b with shop/catalog-33dee0e059-00000, against annotation "checkout"
    rescue: false
    revision: 3
    rivals:
    - name: catalog-33dee0e059-00000
      namespace: shop
      uid: 73a4a9a6-33d6-41f9-93fa-8efad49a23ad
    shunned: shop/deployment/catalog
    siblings:
    - 69abb309-482e-4772-afc1-59edc0707f76
    - e22a7925-2674-43eb-8287-acd7813e1c91
    since: "2026-12-20T18:39:12Z"
    startedAt: "2026-12-20T18:39:34.809034Z"
    successor:
      name: checkout-b3f8df0927-cr5ck
      namespace: shop
      uid: 5fa5f509-e18c-4e3a-8178-9251a3b9f838
    to: a
    tried: []
    victim:
      name: checkout-b3f8df0927-00001
      namespace: shop
      uid: e22a7925-2674-43eb-8287-acd7813e1c91
    waitsFor: []
    workload: shop/deployment/checkout
- apiVersion: recolor.io/v1alpha1
  kind: Relocation
  metadata:
    annotations:
      recolor.io/webhook: reached
    creationTimestamp: "2026-12-20T18:39:13Z"
    generateName: frontend-2c279b2eda-00001-
    generation: 1
    labels:
      recolor.io/owner: c8965510-4c04-41d9-9ef8-7eb1a9d0f458
    name: frontend-2c279b2eda-00001-c65k6
    namespace: shop
    resourceVersion: "364"
    uid: b7aec999-cef0-4974-8ccb-7e124b706994
  spec:
    cost: 1
    from: a
    pod: frontend-2c279b2eda-00001
    reason: shares pool a with shop/frontend-2c279b2eda-00000, against annotation
      "frontend"
    to: c
  status:
    attempt: 1
    charges:
    - at: "2026-12-20T18:39:14.035037Z"
      cost: 1
      serial: 1
    cost: 1
    endedAt: "2026-12-20T18:39:14.467210Z"
    from: a
    inherit:
      recolor.io/formerly: frontend-2c279b2eda-00001
    landingTimeout: 60
    message: is Ready in pool c
    node: c1
    ownerUid: c8965510-4c04-41d9-9ef8-7eb1a9d0f458
    phase: Succeeded
    pod:
      name: frontend-2c279b2eda-00001
      namespace: shop
      uid: 7c5e1f63-17b0-43a7-ba21-5ade495e550f
    policy: default
    policyUid: dfbe8dc0-b064-4789-9aee-28352b69981b
    poolLabel: recolor.io/pool
    reason: shares pool a with shop/frontend-2c279b2eda-00000, against annotation
      "frontend"
    rescue: false
    revision: 3
    rivals:
    - name: frontend-2c279b2eda-00000
      namespace: shop
      uid: 983c8832-2717-4f56-ab42-6a6e02782bf9
    shunned: shop/deployment/frontend
    siblings:
    - ccb901db-e9b0-42ed-8a03-70cb276bbbec
    - 983c8832-2717-4f56-ab42-6a6e02782bf9
    - 7c5e1f63-17b0-43a7-ba21-5ade495e550f
    since: "2026-12-20T18:39:12Z"
    startedAt: "2026-12-20T18:39:13.869810Z"
    successor:
      name: frontend-2c279b2eda-xhvh8
      namespace: shop
      uid: 37720746-dab7-4df8-8ff1-1dd242b878d7
    to: c
    tried: []
    victim:
      name: frontend-2c279b2eda-00001
      namespace: shop
      uid: 7c5e1f63-17b0-43a7-ba21-5ade495e550f
    waitsFor: []
    workload: shop/deployment/frontend
- apiVersion: recolor.io/v1alpha1
  kind: Relocation
  metadata:
    annotations:
      recolor.io/webhook: reached
    creationTimestamp: "2026-12-20T18:39:14Z"
    generateName: reports-601c1a6641-00000-
    generation: 1
    labels:
      recolor.io/owner: d49030bd-d217-46e8-ad8e-0483a7c9f309
    name: reports-601c1a6641-00000-xdsn7
    namespace: shop
    resourceVersion: "374"
    uid: 04cc7987-349f-4eae-9ac2-a82657145f35
  spec:
    cost: 1
    from: a
    pod: reports-601c1a6641-00000
    reason: shares pool a with shop/checkout-b3f8df0927-00000, shop/db-0, against
      annotation "reports"
    to: c
  status:
    attempt: 1
    charges:
    - at: "2026-12-20T18:39:14.352080Z"
      cost: 1
      serial: 2
    cost: 1
    endedAt: "2026-12-20T18:39:14.565713Z"
    from: a
    inherit:
      recolor.io/formerly: reports-601c1a6641-00000
    landingTimeout: 60
    message: is Ready in pool c
    node: c1
    ownerUid: d49030bd-d217-46e8-ad8e-0483a7c9f309
    phase: Succeeded
    pod:
      name: reports-601c1a6641-00000
      namespace: shop
      uid: 63de8cd6-077e-4bf2-aa08-a314e4aed114
    policy: default
    policyUid: dfbe8dc0-b064-4789-9aee-28352b69981b
    poolLabel: recolor.io/pool
    reason: shares pool a with shop/checkout-b3f8df0927-00000, shop/db-0, against
      annotation "reports"
    rescue: false
    revision: 3
    rivals:
    - name: checkout-b3f8df0927-00000
      namespace: shop
      uid: 69abb309-482e-4772-afc1-59edc0707f76
    - name: db-0
      namespace: shop
      uid: e235c4d2-0f2d-48e6-b75b-7904f18945f6
    shunned: shop/deployment/checkout
    siblings:
    - 63de8cd6-077e-4bf2-aa08-a314e4aed114
    since: "2026-12-20T18:39:12Z"
    startedAt: "2026-12-20T18:39:14.251108Z"
    successor:
      name: reports-601c1a6641-jx7tb
      namespace: shop
      uid: a35f0cc0-7b6d-4097-b1b9-7c4b1ec34d20
    to: c
    tried: []
    victim:
      name: reports-601c1a6641-00000
      namespace: shop
      uid: 63de8cd6-077e-4bf2-aa08-a314e4aed114
    waitsFor: []
    workload: shop/deployment/reports
kind: List
metadata:
  resourceVersion: ""
