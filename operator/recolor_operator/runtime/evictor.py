"""The phases Planned and Evicting. `Evictor.evict` is the only code that removes a pod."""

from recolor_operator.api.relocation import Phase, RelocationStatus
from recolor_operator.model import pins
from recolor_operator.model.cluster import stand_in
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.records import Key
from recolor_operator.planning import history
from recolor_operator.planning.pacing import Pacing
from recolor_operator.runtime import kube
from recolor_operator.runtime.journal import Journal, inheritance
from recolor_operator.runtime.kube import ApiError
from recolor_operator.runtime.ledger import Relocation
from recolor_operator.runtime.state import State

_STAMP_LIFE = 1.0
_REFUSAL_PATIENCE = 10.0
_TURN_PATIENCE = 600.0


class Evictor:
    def __init__(self, state: State, journal: Journal) -> None:
        self._state, self._journal = state, journal

    async def advance(self, relocation: Relocation) -> None:
        state, journal, move = self._state, self._journal, relocation.status
        if not self._has_turn(relocation) and not self._objection(relocation):
            return
        await state.read_afresh(self.evidence(move))
        move, victim = relocation.status, history.live(state.cluster, relocation.status.victim)
        if move.phase not in (Phase.PLANNED, Phase.EVICTING):
            return
        if victim is None or victim.deleted:
            if move.phase is Phase.EVICTING:
                await journal.evicted(relocation)
            else:
                await journal.end(relocation, Phase.CANCELLED, "the pod went before its turn")
        elif move.tried and victim.node:
            await state.ledger.save(relocation, phase=Phase.LANDING, successor=move.victim, target=move.tried[-1])
        elif objection := self._objection(relocation):
            await journal.end(relocation, Phase.CANCELLED, objection)
        elif self._has_turn(relocation):
            await self.evict(relocation)

    def evidence(self, move: RelocationStatus) -> list[tuple[str, Key]]:
        """The objects on which an eviction rests. They are read afresh, in case a watch has stalled unnoticed."""
        objects = [("Pod", pod.key) for pod in (move.victim, *move.rivals)]
        objects += [(kind, name) for kind, name in (("RecolorPolicy", move.policy), ("Node", move.node)) if name]
        if member := self._state.cluster.members.get(move.victim.key):
            objects += [("PodDisruptionBudget", key) for key in pins.budgets(self._state.cluster, member)]
            if workload := self._state.cluster.workload(member):
                objects.append((workload.kind, f"{workload.namespace}/{workload.name}"))
        return objects

    async def evict(self, relocation: Relocation) -> None:
        """Evict the victim, unless the budgets, the webhook, the audit or the Lease say to wait."""
        state, move = self._state, relocation.status
        # A replacement that found no node serves nobody, so no budget holds it and its webhook may be down.
        if not move.tried:
            if self._paced(relocation):
                return
            if state.clock() - relocation.stamped_at > _STAMP_LIFE:
                state.webhook_reachable = state.webhook_reachable and await state.ledger.probe(move.pod.namespace)
                if not state.webhook_reachable:
                    return
        if move.phase is Phase.PLANNED:
            member = state.cluster.members[move.victim.key]
            fields = self._journal.aim_at(member)
            await state.ledger.save(relocation, phase=Phase.EVICTING, inherit=inheritance(member), **fields)
        try:
            if not move.owner_uid and not move.tried:
                pod = await state.api.request("GET", kube.path("Pod", move.victim.key))
                await self._journal.bare.save(relocation, pod)
            if not state.in_charge or state.audit.doubt:
                return
            await state.api.request(
                "POST",
                kube.path("Pod", move.victim.key, "eviction"),
                {
                    "apiVersion": "policy/v1",
                    "kind": "Eviction",
                    "metadata": {"name": move.victim.name, "namespace": move.victim.namespace},
                    "deleteOptions": {"preconditions": {"uid": move.victim.uid}},
                },
                seconds=state.lease.request_seconds,
            )
        except ApiError as error:
            await self._refused(relocation, error)
        else:
            await self._journal.evicted(relocation)

    async def _refused(self, relocation: Relocation, error: ApiError) -> None:
        """After most errors the pod may be evicted all the same, which the next look at it settles."""
        if error.status in (404, 409) and not relocation.status.charges:
            await self._journal.end(relocation, Phase.CANCELLED, "the pod went before it could be evicted")
        elif error.status in (0, 401) or relocation.waited("refused", self._state.clock()) < _REFUSAL_PATIENCE:
            raise error
        else:
            await self._journal.end(relocation, Phase.FAILED, f"the API server refused: {error}")

    def _paced(self, relocation: Relocation) -> str | None:
        state, move = self._state, relocation.status
        others = [each.status for each in state.ledger.relocations.values() if each is not relocation]
        pacing = Pacing(state.scopes.by_name[move.policy], others, state.clock())
        return pacing.turn(move, state.cluster.members[move.victim.key])

    def _cycle(self, move: RelocationStatus) -> list[RelocationStatus]:
        return [
            each
            for each in self._state.ledger.statuses()
            if each.cycle and move.cycle and each.cycle.id == move.cycle.id
        ]

    def _cycle_is_broken(self, move: RelocationStatus) -> bool:
        sound = sum(bool(each.charges) or not each.phase.ended for each in self._cycle(move))
        return move.cycle is not None and sound < move.cycle.size

    def _has_turn(self, relocation: Relocation) -> bool:
        move = relocation.status
        if move.phase is Phase.EVICTING:
            return True
        position = move.cycle.position if move.cycle else 0
        if any(each.cycle and each.cycle.position < position and not each.charges for each in self._cycle(move)):
            return False
        relocation.waited("turn", self._state.clock())
        return self._objection(relocation) is not None or not self._paced(relocation)

    def _objection(self, relocation: Relocation) -> str | None:
        """Why the move should no longer be made."""
        state, move = self._state, relocation.status
        if move.tried:
            return None
        scope, pod = state.scopes.by_name.get(move.policy), history.live(state.cluster, move.pod)
        if not relocation.stored:
            return "its Relocation was deleted"
        if scope is None or scope.spec.mode != "Enforce" or scope.label != move.pool_label:
            return f"policy {move.policy} no longer asks for it"
        if self._cycle_is_broken(move):
            return "another move of its cycle was dropped"
        if relocation.timer[0] == "turn" and relocation.waited("turn", state.clock()) > _TURN_PATIENCE:
            return "the budgets never gave it its turn"
        if pod is None or stand_in(pod) not in state.cluster.members:
            return "the pod is gone"
        if pin := pins.Pins(scope, state.circumstances()).first(pod.key):
            return f"the pod {pin.message}"
        if not Fit(scope, Layout(state.cluster), stand_in(pod)).node(move.target, prefer=move.node):
            return f"pool {move.target} no longer takes the pod"
        if move.rivals and not move.cycle and not self._still_in_conflict(move):
            return "the conflict is over"
        return None

    def _still_in_conflict(self, move: RelocationStatus) -> bool:
        scope, layout = self._state.scopes.by_name[move.policy], Layout(self._state.cluster)
        members = scope.cluster.members
        return any(
            not members[rival].pod.deleted
            for rule in filter(scope.repairs, members[move.pod.key].rules())
            for rival in layout.rivals(move.pod.key, rule, scope.label, move.source)
        )
