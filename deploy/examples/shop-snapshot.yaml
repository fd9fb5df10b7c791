# Generated: python -m deploy.local.shop
apiVersion: v1
kind: List
items:
- apiVersion: v1
  kind: Node
  metadata:
    name: a1
    labels: {kubernetes.io/hostname: a1, kubernetes.io/os: linux, recolor.io/pool: a}
  spec: {}
  status:
    capacity: {pods: '5', cpu: '2', memory: 4Gi}
    allocatable: {pods: '5', cpu: '2', memory: 4Gi}
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Node
  metadata:
    name: b1
    labels: {kubernetes.io/hostname: b1, kubernetes.io/os: linux, recolor.io/pool: b}
  spec: {}
  status:
    capacity: {pods: '5', cpu: '2', memory: 4Gi}
    allocatable: {pods: '5', cpu: '2', memory: 4Gi}
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Node
  metadata:
    name: c1
    labels: {kubernetes.io/hostname: c1, kubernetes.io/os: linux, recolor.io/pool: c}
  spec: {}
  status:
    capacity: {pods: '5', cpu: '2', memory: 4Gi}
    allocatable: {pods: '5', cpu: '2', memory: 4Gi}
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: frontend-0
    namespace: shop
    labels: {app: frontend, pod-template-hash: 5d8f7c9b6}
    annotations: {recolor.io/anti-affinity: frontend}
    uid: 4b03458f-eebe-599b-8337-ebf9fcdad8de
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: frontend-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: frontend-5d8f7c9b6, uid: f0e156d5-216c-520d-adb2-987239fa291f, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: frontend
      resources:
        requests: {cpu: 10m, memory: 16Mi}
    nodeName: a1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: frontend-1
    namespace: shop
    labels: {app: frontend, pod-template-hash: 5d8f7c9b6}
    annotations: {recolor.io/anti-affinity: frontend}
    uid: e598f073-2c9b-551b-ab21-c87dcd907a0f
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: frontend-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: frontend-5d8f7c9b6, uid: f0e156d5-216c-520d-adb2-987239fa291f, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: frontend
      resources:
        requests: {cpu: 10m, memory: 16Mi}
    nodeName: a1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: frontend-2
    namespace: shop
    labels: {app: frontend, pod-template-hash: 5d8f7c9b6}
    annotations: {recolor.io/anti-affinity: frontend}
    uid: 1f73c348-885e-5cb9-83bc-5b2aa5c2f089
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: frontend-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: frontend-5d8f7c9b6, uid: f0e156d5-216c-520d-adb2-987239fa291f, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: frontend
      resources:
        requests: {cpu: 10m, memory: 16Mi}
    nodeName: b1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: checkout-0
    namespace: shop
    labels: {app: checkout, pod-template-hash: 5d8f7c9b6}
    annotations: {recolor.io/anti-affinity: reports}
    uid: 12776886-3ea1-5993-8305-abee75aeeda6
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: checkout-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: checkout-5d8f7c9b6, uid: 55670a3b-7a7b-582b-a23f-d1f6c3f818dd, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: checkout
      resources:
        requests: {cpu: 20m, memory: 16Mi}
    nodeName: a1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: checkout-1
    namespace: shop
    labels: {app: checkout, pod-template-hash: 5d8f7c9b6}
    annotations: {recolor.io/anti-affinity: reports}
    uid: 2bd23f1f-0d9e-5152-bc66-955a11cb1e27
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: checkout-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: checkout-5d8f7c9b6, uid: 55670a3b-7a7b-582b-a23f-d1f6c3f818dd, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: checkout
      resources:
        requests: {cpu: 20m, memory: 16Mi}
    nodeName: b1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: catalog-0
    namespace: shop
    labels: {app: catalog, pod-template-hash: 5d8f7c9b6}
    uid: e11510f5-14a1-5cb0-95a7-1b68d01254d0
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: catalog-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: catalog-5d8f7c9b6, uid: cd6c3e85-1bba-580a-b366-191aede163a2, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: catalog
      resources:
        requests: {cpu: 10m, memory: 16Mi}
    nodeName: b1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: catalog-1
    namespace: shop
    labels: {app: catalog, pod-template-hash: 5d8f7c9b6}
    uid: 63dc087d-ca6e-509c-a497-491b5abc88b5
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: catalog-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: catalog-5d8f7c9b6, uid: cd6c3e85-1bba-580a-b366-191aede163a2, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: catalog
      resources:
        requests: {cpu: 10m, memory: 16Mi}
    nodeName: c1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: reports-0
    namespace: shop
    labels: {app: reports, pod-template-hash: 5d8f7c9b6}
    uid: 35c5cbb9-4774-579d-be3c-9c5cacc15062
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: reports-5d8f7c9b6-
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: reports-5d8f7c9b6, uid: 35ff8941-e8d9-536e-b144-a4b4faf2619a, controller: true,
      blockOwnerDeletion: true}
  spec:
    containers:
    - name: reports
      resources:
        requests: {cpu: 50m, memory: 16Mi}
    nodeName: a1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
- apiVersion: v1
  kind: Pod
  metadata:
    name: db-0
    namespace: shop
    labels: {app: db}
    annotations: {recolor.io/anti-affinity: reports}
    uid: 402ac38c-c0af-5194-9235-d5248910c15a
    resourceVersion: '1'
    creationTimestamp: '2020-01-01T00:00:00Z'
    generateName: db-
    ownerReferences:
    - {apiVersion: apps/v1, kind: StatefulSet, name: db, uid: eb2f83b7-1a0f-5499-bbcc-98d2f72909ec, controller: true, blockOwnerDeletion: true}
  spec:
    containers:
    - name: db
      resources:
        requests: {cpu: 50m, memory: 16Mi}
    nodeName: a1
  status:
    phase: Running
    conditions:
    - {type: Ready, status: 'True'}
