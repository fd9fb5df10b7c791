"""What past moves mean for the next ones: which workloads back off, and for how long."""

from collections.abc import Collection, Iterable

from recolor_operator.api.relocation import Phase, PodReference, RelocationStatus
from recolor_operator.model.cluster import Cluster
from recolor_operator.model.pins import Pin, Reason
from recolor_operator.model.records import Pod

MEMORY = 3600.0
"""Seconds for which a move counts against its workload and the hourly budget."""
FREE_REPEATS = 2
"""A pod may well be deleted soon after its move. Only when that keeps happening is it a fight."""

_FIRST_WAIT = 10.0
_SETTLING = 3.0


def live(cluster: Cluster, reference: PodReference | None) -> Pod | None:
    """The pod, unless it is gone or a namesake has taken its place."""
    pod = cluster.pods.get(reference.key) if reference else None
    return pod if pod and reference and pod.uid == reference.uid else None


def ended_at(move: RelocationStatus) -> float:
    return move.ended_at.timestamp() if move.ended_at else float("inf")


def setbacks(cluster: Cluster, moves: Collection[RelocationStatus], now: float) -> list[RelocationStatus]:
    """Recent moves that failed with no success since, or whose replacement somebody else has removed."""
    moved_again = {move.pod.uid for move in moves}

    def undone(move: RelocationStatus) -> bool:
        successor = live(cluster, move.successor)
        return bool(
            move.successor and move.successor.uid not in moved_again and not (successor and not successor.deleted)
        )

    recent = sorted((move for move in moves if move.phase.ended and now - ended_at(move) < MEMORY), key=ended_at)
    last_success = {move.workload: ended_at(move) for move in recent if move.phase is Phase.SUCCEEDED}
    return [
        move
        for move in recent
        if (move.phase is Phase.FAILED and ended_at(move) > last_success.get(move.workload, -1))
        or (move.phase is Phase.SUCCEEDED and undone(move))
    ]


def next_attempt(past: Iterable[RelocationStatus], move: RelocationStatus) -> int:
    """Given the setbacks. An undone move counts only if the workload is back beside the same rival."""
    repeats = (
        each
        for each in past
        if each.workload == move.workload
        and (each.phase is Phase.FAILED or (each.source, each.shunned) == (move.source, move.shunned))
    )
    return 1 + max((each.attempt for each in repeats), default=0)


def holds(past: Iterable[RelocationStatus], now: float) -> dict[str, Pin]:
    """Given the setbacks. The wait starts at ten seconds and grows fourfold, up to an hour."""
    found: dict[str, Pin] = {}
    for move in past:
        failed = move.phase is Phase.FAILED
        wait = min(_FIRST_WAIT * 4 ** min(move.attempt - 1, 5), MEMORY)
        until = ended_at(move) + wait
        if until > now and (failed or move.attempt > FREE_REPEATS):
            if move.workload not in found or found[move.workload].until < until:
                cause = f"attempt {move.attempt} failed: {move.message}"
                if not failed:
                    cause = f"something has put it back in pool {move.source} after {move.attempt} moves"
                remedy = "see `kubectl get relocations`, and remove the cause; the move is then tried again"
                message = f"belongs to a workload that backs off for {wait:g} s ({cause})"
                found[move.workload] = Pin(message, remedy, Reason.BACKOFF, until)
    return found


def busy(moves: Iterable[RelocationStatus], now: float) -> frozenset[str]:
    """Workloads with a move in flight, or so lately that their disruption budget may not show its end yet."""
    return frozenset(move.workload for move in moves if now - ended_at(move) < _SETTLING)
