"""Our cost since this leader started, against what any algorithm that knew the future must have paid."""

from collections.abc import Collection
from itertools import islice

from recolor_core.bound import LowerBound
from recolor_operator.api.relocation import RelocationStatus
from recolor_operator.model.index import Member
from recolor_operator.model.layout import Layout
from recolor_operator.model.records import Key
from recolor_operator.model.scope import Scope
from recolor_operator.planning import history

_RIVALS_COUNTED = 100
"""For each move. Leaving edges out only lowers the bound."""


class Lineages:
    """A pod and the replacements that our moves give it are one vertex, named by the first one's UID."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def of(self, uid: str) -> str:
        return self._first.get(uid, uid)

    def follow(self, move: RelocationStatus) -> None:
        if move.successor:
            self._first[move.successor.uid] = self.of(move.pod.uid)

    def keep(self, uids: Collection[str]) -> None:
        self._first = {uid: first for uid, first in self._first.items() if uid in uids}


class Score:
    def __init__(self, lineages: Lineages) -> None:
        self.cost = 0.0
        self._lineages = lineages
        self._bound = LowerBound()
        self._vertices: set[str] = set()

    @property
    def lower_bound(self) -> float:
        return self._bound.value

    @property
    def ratio(self) -> float | None:
        bound = self.lower_bound
        return self.cost / bound if bound else None if self.cost else 1

    def served(self, scope: Scope, move: RelocationStatus) -> None:
        """Count the conflicts that a pod's first eviction ends. Call it while the model still has the pod."""
        cluster = scope.cluster
        if not (pod := history.live(cluster, move.pod)):
            return
        member, layout = cluster.members[pod.key], Layout(cluster)
        mover = self._vertex(scope, member, move.source)
        rivals: dict[Key, None] = {}
        for rule in filter(scope.repairs, member.rules()):
            rivals |= dict.fromkeys(islice(layout.rivals(pod.key, rule, scope.label, move.source), _RIVALS_COUNTED))
        for rival in (cluster.members[key] for key in islice(rivals, _RIVALS_COUNTED) if key in cluster.pods):
            if not rival.pod.deleted and (other := self._vertex(scope, rival, move.source)) != mover:
                self._bound.add_edge(mover, other)

    def keep(self, uids: Collection[str]) -> None:
        """Forget the pods that are gone for good."""
        living = set(map(self._lineages.of, uids))
        for vertex in sorted(self._vertices - living):
            self._bound.retire(vertex)
        self._vertices &= living

    def _vertex(self, scope: Scope, member: Member, pool: str) -> str:
        """Only we move a pod, so the pool in which we first meet it is its first."""
        vertex = self._lineages.of(member.pod.uid)
        self._vertices.add(vertex)
        self._bound.add_vertex(vertex, pool, scope.cost(member))
        return vertex
