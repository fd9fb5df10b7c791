"""The five things that can happen to a graph, as plain data."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from recolor_core.instance import Color, Vertex


@dataclass(frozen=True, slots=True)
class AddColor:
    """A new color, or a new capacity for a known one."""

    color: Color
    capacity: float = math.inf


@dataclass(frozen=True, slots=True)
class AddVertex:
    vertex: Vertex
    color: Color
    weight: float = 1
    cost: float | None = None
    """The price of one recoloring; the weight if None."""
    pinned: bool = False
    allowed: tuple[Color, ...] | None = None
    """The colors that it may be recolored to; all if None."""

    @property
    def price(self) -> float:
        return self.weight if self.cost is None else self.cost


@dataclass(frozen=True, slots=True)
class AddEdge:
    u: Vertex
    v: Vertex


@dataclass(frozen=True, slots=True)
class DropEdge:
    u: Vertex
    v: Vertex


@dataclass(frozen=True, slots=True)
class DropVertex:
    """The vertex goes, with its edges. A later vertex of the same name is another one."""

    vertex: Vertex


Request: TypeAlias = AddColor | AddVertex | AddEdge | DropEdge | DropVertex
Edge: TypeAlias = tuple[Vertex, Vertex]


def edge(u: Vertex, v: Vertex) -> Edge:
    """One key for both directions."""
    return (u, v) if u < v else (v, u)
