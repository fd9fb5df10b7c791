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
    budgets: dict[Key, str] = field(default_factory=dict)
    """The budget that kept each of these pods out of a cycle."""


def order(scope: Scope, recolorings: Iterable[Recoloring]) -> Ordering:
    """An early step can use up a later one's room or its only partner in a cycle, so there are several tries."""
    moves = sorted(recolorings, key=lambda move: move.vertex)
    best = last = _Rehearsal(scope, moves).run(patient=False)
    for patient in (False, True, True):
        if not best.stuck:
            break
        moves.sort(key=lambda move: move.vertex not in last.stuck)
        last = _Rehearsal(scope, moves).run(patient=patient)
        best = min(best, last, key=lambda ordering: len(ordering.stuck))
    return best


def workload_allowance(scope: Scope, workload: str) -> int:
    """How many of a workload's pods may be in flight. A StatefulSet with one member down moves no other."""
    allowed = scope.spec.budget.per_workload
    return min(allowed, 1) if "/statefulset/" in workload else allowed


class _Rehearsal:
    def __init__(self, scope: Scope, recolorings: Iterable[Recoloring]) -> None:
        self._scope, self._members = scope, scope.cluster.members
        self._layout = Layout(scope.cluster)
        self._pending = {move.vertex: move for move in recolorings}
        self._result = Ordering(self._layout, stuck=self._pending)
        self._any_node = False
        self._bound_for: dict[str, dict[Key, None]] = {}
        self._leaving: dict[str, dict[Key, None]] = {}
        for key, move in self._pending.items():
            self._bound_for.setdefault(move.color, {})[key] = None
            self._leaving.setdefault(self._source(key), {})[key] = None

    def run(self, *, patient: bool) -> Ordering:
        """A move waits for room on the solver's node, so as not to take what was meant for another.

        Once nothing else can move it takes any node of its pool. If `patient`, cycles are opened before that.
        """
        if patient:
            self._settle()
        else:
            self._drain(self._pending)
        self._any_node = True
        self._settle()
        return self._result

    def _settle(self) -> None:
        left = None
        while self._pending and left != (left := len(self._pending)):
            self._drain(self._pending)
            while cycle := self._open_some_cycle():
                self._drain([key for each in cycle for key in self._bound_for.get(self._source(each), ())])

    def _source(self, key: Key) -> str:
        return self._scope.pool(self._members[key]) or ""

    def _place(self, key: Key) -> str | None:
        move, fit = self._pending[key], Fit(self._scope, self._layout, key)
        if not self._any_node and (refusal := fit.node_refusal(move.bin)) and refusal.obstacle is Obstacle.ROOM:
            return None
        return fit.node(move.color, prefer=move.bin)

    def _commit(self, keys: list[Key], width: int) -> None:
        self._result.steps.append((keys, width))
        for key in keys:
            del self._bound_for[self._pending.pop(key).color][key], self._leaving[self._source(key)][key]

    def _drain(self, keys: Iterable[Key]) -> None:
        """Make every move that has room, then those that it makes room for."""
        queue = deque(keys)
        queued = set(queue)
        while queue:
            queued.discard(key := queue.popleft())
            if key in self._pending and (node := self._place(key)):
                self._layout.move(key, node)
                self._commit([key], 1)
                woken = [each for each in self._bound_for.get(self._source(key), ()) if each not in queued]
                queue += woken
                queued.update(woken)

    def _open_some_cycle(self) -> list[Key]:
        """One waiting replacement is enough for most cycles. Interlocked ones need more."""
        for several_wait in (False, True):
            wanted = (key for key in self._pending if self._bound_for.get(self._source(key)))
            for opener in list(islice(wanted, _OPENERS_TRIED)):
                if cycle := self._open(opener, several_wait=several_wait):
                    return cycle
        return []

    def _open(self, opener: Key, *, several_wait: bool) -> list[Key]:
        evicted, waiting, width = {opener: None}, [opener], 1
        self._layout.move(opener, None)
        while waiting:
            if landing := next(((key, node) for key in waiting if (node := self._place(key))), None):
                self._layout.move(*landing)
                waiting.remove(landing[0])
                continue
            key = next(self._next_to_evict(evicted, waiting, may_wait=several_wait), None)
            if key and len(evicted) >= max(per_hour := self._scope.spec.budget.per_hour, 2):
                self._result.budgets.update(dict.fromkeys(evicted, f"budget.perHour ({per_hour})"))
                key = None
            if key is None:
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
            if self._place(key) and self._affordable([*waiting, key]):
                yield key
        if may_wait:
            for key in (key for pool in awaited for key in self._leaving.get(pool, ()) if key not in evicted):
                if self._affordable([*waiting, key]):
                    yield key

    def _affordable(self, keys: list[Key]) -> bool:
        if budget := next(self._exceeded(keys), None):
            self._result.budgets.update(dict.fromkeys(keys, budget))
        return not budget

    def _exceeded(self, keys: list[Key]) -> Iterator[str]:
        """The budgets that do not allow these pods to be in flight at once."""
        scope, members = self._scope, [self._members[key] for key in keys]
        if len(keys) > scope.spec.budget.concurrent:
            yield f"budget.concurrent ({scope.spec.budget.concurrent})"
        for name, count in Counter(map(pins.workload_id, members)).items():
            if count > max(1, allowed := workload_allowance(scope, name)):
                yield f"the limit of {allowed} at a time in {name}"
        for key, count in Counter(key for member in members for key in pins.budgets(scope.cluster, member)).items():
            if count > max(1, pins.disruptions_allowed(scope.cluster, key)):
                yield f"disruption budget {key}"
