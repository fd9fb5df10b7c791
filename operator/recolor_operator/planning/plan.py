"""A plan: frozen data that DryRun, Enforce and `recolor plan` share."""

import math
from dataclasses import dataclass

from recolor_operator.model.pins import Reason
from recolor_operator.model.records import Key


@dataclass(frozen=True, slots=True)
class Move:
    pod: Key
    uid: str
    source: str
    target: str
    node: str
    """A node of the target pool that takes the pod. The scheduler may pick another."""
    cost: float
    reason: str
    rivals: tuple[Key, ...] = ()
    """Some of the pods that it conflicts with now. Empty if it makes way for another move or relieves its pool."""


@dataclass(frozen=True, slots=True)
class Step:
    """One move, or a cycle of moves among full pools, in the order of their evictions."""

    moves: tuple[Move, ...]
    width: int = 1
    """How many of them must be in flight at once."""


@dataclass(frozen=True, slots=True)
class Blocked:
    pods: tuple[Key, ...]
    """The pods in conflict. Empty for a pool that is over its limit."""
    pool: str
    reason: Reason
    message: str
    remedy: str
    conflicts: int = 1


@dataclass(frozen=True, slots=True)
class Plan:
    conflicts: int = 0
    """Pairs of pods that share a pool against a rule, plus pools over their limit, before any move."""
    steps: tuple[Step, ...] = ()
    """In an order in which each finds room."""
    lower_bound: float = 0
    """No plan that fixes what this one fixes costs less."""
    blocked: tuple[Blocked, ...] = ()
    expires: float = math.inf
    """When a pin that shaped the plan ends by itself."""

    @property
    def moves(self) -> list[Move]:
        return [move for step in self.steps for move in step.moves]

    @property
    def cost(self) -> float:
        return round(sum(move.cost for move in self.moves), 9)
