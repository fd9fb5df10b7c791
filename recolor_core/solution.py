"""The result of solving a batch of conflicts."""

from dataclasses import dataclass
from enum import Enum, auto

from recolor_core.instance import Clash, Color, Recoloring


class Cause(Enum):
    """Why a clash or an overload is left."""

    PINNED = auto()
    """No vertex whose recoloring would help may be recolored."""
    NO_COLOR = auto()
    """Rules and allowed colors leave nowhere to go, whatever the capacities."""
    NO_ROOM = auto()
    """Some color would do, but room cannot be made in it."""
    SEARCH_LIMIT = auto()
    """The search gave up. A fix may exist."""


@dataclass(frozen=True, slots=True)
class Solution:
    """Recolorings that are valid when all are made, in no particular order, and what they leave unfixed."""

    recolorings: tuple[Recoloring, ...] = ()
    cost: float = 0
    lower_bound: float = 0
    """No solution that fixes what this one fixes costs less."""
    clashes_left: tuple[tuple[Clash, Cause], ...] = ()
    """Each holds only the vertices that are still in conflict."""
    overloads_left: tuple[tuple[Color, Cause], ...] = ()
