"""Puts moves in an order in which each finds room, by playing them out with the whole of node fit."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from recolor_core.instance import Recoloring
from recolor_operator.model import pins
from recolor_operator.model.fit import Fit, Obstacle
from recolor_operator.model.layout import Layout
from recolor_operator.model.records import Key
from recolor_operator.model.scope import Scope

_OPENERS_TRIED = 12


@dataclass
class Ordering:
    layout: Layout
    """After every step."""
    steps: list[tuple[list[Key], int]] = field(default_factory=list)
    """The pods of each step, and how many of them are in flight at once."""
    stuck: dict[Key, Recoloring] = field(default_factory=dict)
    """Moves that no order within the budgets lets through."""


def order(scope: Scope, recolorings: Iterable[Recoloring]) -> Ordering:
    return _Rehearsal(scope, recolorings).run()


def workload_allowance(scope: Scope, workload: str) -> int:
    """How many of a workload's pods may be in flight. A StatefulSet with one member down moves no other."""
    allowed = scope.spec.budget.per_workload
    return min(allowed, 1) if "/statefulset/" in workload else allowed


class _Rehearsal:
    def __init__(self, scope: Scope, recolorings: Iterable[Recoloring]) -> None:
        self._scope, self._members = scope, scope.cluster.members
        self._layout = Layout(scope.cluster)
        self._pending = {move.vertex: move for move in sorted(recolorings, key=lambda move: move.vertex)}
        self._result = Ordering(self._layout, stuck=self._pending)
        self._bound_for: dict[str, dict[Key, None]] = {}
        self._leaving: dict[str, dict[Key, None]] = {}
        for key, move in self._pending.items():
            self._bound_for.setdefault(move.color, {})[key] = None
            self._leaving.setdefault(self._source(key), {})[key] = None

    def run(self) -> Ordering:
        self._drain(self._pending, any_node=False)
        while self._pending:
            left = len(self._pending)
            self._drain(self._pending, any_node=True)
            while cycle := self._open_some_cycle():
                self._drain(
                    [key for each in cycle for key in self._bound_for.get(self._source(each), ())], any_node=True
                )
            if len(self._pending) == left:
                break
        return self._result

    def _source(self, key: Key) -> str:
        return self._scope.pool(self._members[key]) or ""

    def _place(self, key: Key, *, any_node: bool = True) -> str | None:
        """At first a move waits for room on the solver's node, so as not to take what was meant for another."""
        move, fit = self._pending[key], Fit(self._scope, self._layout, key)
        if not any_node and (refusal := fit.node_refusal(move.bin)) and refusal.obstacle is Obstacle.ROOM:
            return None
        return fit.node(move.color, prefer=move.bin)

    def _commit(self, keys: list[Key], width: int) -> None:
        self._result.steps.append((keys, width))
        for key in keys:
            del self._bound_for[self._pending.pop(key).color][key], self._leaving[self._source(key)][key]

    def _drain(self, keys: Iterable[Key], *, any_node: bool) -> None:
        """Make every move that has room, then those that it makes room for."""
        queue = deque(keys)
        queued = set(queue)
        while queue:
            queued.discard(key := queue.popleft())
            if key in self._pending and (node := self._place(key, any_node=any_node)):
                self._layout.move(key, node)
                self._commit([key], 1)
                woken = [each for each in self._bound_for.get(self._source(key), ()) if each not in queued]
                queue += woken
                queued.update(woken)

    def _open_some_cycle(self) -> list[Key]:
        """One waiting replacement is enough for most cycles. Interlocked ones need more."""
        widest = self._scope.spec.budget.concurrent
        for width in sorted({2, widest}) if widest >= 2 else ():
            wanted = (key for key in self._pending if self._bound_for.get(self._source(key)))
            for opener in list(islice(wanted, _OPENERS_TRIED)):
                if cycle := self._open(opener, width):
                    return cycle
        return []

    def _open(self, opener: Key, widest: int) -> list[Key]:
        evicted, waiting, width = {opener: None}, [opener], 1
        self._layout.move(opener, None)
        while waiting:
            if landing := next(((key, node) for key in waiting if (node := self._place(key))), None):
                self._layout.move(*landing)
                waiting.remove(landing[0])
                continue
            key = next(self._next_to_evict(evicted, waiting, may_wait=len(waiting) + 2 <= widest), None)
            if key is None or len(evicted) >= max(self._scope.spec.budget.per_hour, 2):
                for each in evicted:
                    self._layout.move(each, self._members[each].node)
                return []
            self._layout.move(key, None)
            evicted[key] = None
            waiting.insert(0, key)
            width = max(width, len(waiting))
        self._commit(list(evicted), width)
        return list(evicted)

    def _next_to_evict(self, evicted: dict[Key, None], waiting: list[Key], *, may_wait: bool) -> Iterator[Key]:
        """Followers that fit where others have left, the cycle-closing ones first; then pods in the way."""
        awaited = dict.fromkeys(self._pending[key].color for key in waiting)
        vacated = dict.fromkeys(map(self._source, reversed(evicted)))
        followers = [key for pool in vacated for key in self._bound_for.get(pool, ()) if key not in evicted]
        for key in sorted(followers, key=lambda key: self._source(key) not in awaited):
            if self._affordable([*waiting, key]) and self._place(key):
                yield key
        if may_wait:
            for key in (key for pool in awaited for key in self._leaving.get(pool, ()) if key not in evicted):
                if self._affordable([*waiting, key]):
                    yield key

    def _affordable(self, keys: list[Key]) -> bool:
        cluster, members = self._scope.cluster, [self._members[key] for key in keys]
        workloads = Counter(map(pins.workload_id, members))
        budgets = Counter(budget for member in members for budget in pins.budgets(cluster, member))
        return (
            len(keys) <= self._scope.spec.budget.concurrent
            and all(count <= max(1, workload_allowance(self._scope, name)) for name, count in workloads.items())
            and all(count <= max(1, pins.disruptions_allowed(cluster, key)) for key, count in budgets.items())
        )
