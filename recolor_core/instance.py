"""What the solver and the checker may ask about a colored graph.

`Instance` is a protocol, so that a caller with a large graph of its own can answer lazily: a solve then costs what
its conflicts cost. `Graph` is the ready-made implementation.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

Vertex: TypeAlias = str
Color: TypeAlias = str
Bin: TypeAlias = str
Group: TypeAlias = Mapping[Color, Collection[Vertex]]
"""A set of vertices, filed under their present colors."""


@dataclass(frozen=True, slots=True, eq=False)
class Rule:
    """No vertex of `left` may share a color with a different vertex of `right`.

    An edge has one vertex on each side, and a clique has the same vertices on both. A soft rule may be broken, but
    each pair that breaks it counts against a solution. Rules compare by identity.
    """

    left: Group
    right: Group
    soft: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Clash:
    """Vertices that break one rule in one color: each of `left` conflicts with each other vertex of `right`.

    In a `one_way` clash, only recoloring a vertex of `left` counts as a fix.
    """

    color: Color
    left: Collection[Vertex]
    right: Collection[Vertex]
    soft: bool = False
    one_way: bool = False


@dataclass(frozen=True, slots=True)
class Recoloring:
    """One vertex goes to another color, and into one bin of it."""

    vertex: Vertex
    color: Color
    bin: Bin


class Instance(Protocol):
    """A read-only view of a colored graph. Every collection iterates in a repeatable order.

    A color limits the total weight of its vertices. It is also divided into bins, each with room in several
    dimensions, and a recolored vertex must fit into one of them.
    """

    def colors(self) -> Sequence[Color]: ...

    def capacity(self, color: Color) -> float:
        """The most weight that the color may hold; may be infinite."""

    def load(self, color: Color) -> float: ...

    def members(self, color: Color) -> Collection[Vertex]: ...

    def color(self, vertex: Vertex) -> Color: ...

    def weight(self, vertex: Vertex) -> float: ...

    def cost(self, vertex: Vertex) -> float:
        """The price of recoloring the vertex; zero or more."""

    def reluctance(self, vertex: Vertex) -> int:
        """From 0 to 7. Between solutions of equal cost, the one with less reluctance wins."""

    def pinned(self, vertex: Vertex) -> bool: ...

    def rules(self, vertex: Vertex) -> Iterable[Rule]:
        """The rules that have the vertex on either side, each once."""

    def clashes(self) -> Iterable[Clash]:
        """What is to be fixed. A vertex may block others through a rule and yet appear in no clash."""

    def overloads(self) -> Mapping[Color, float]:
        """The weight that should leave each color that is to be relieved."""

    def bins(self, vertex: Vertex, color: Color) -> Iterable[Bin]:
        """The bins that would take the vertex if they had room; none if the color is not allowed.

        Each may be costly to find, so callers stop at the first that serves.
        """

    def bin(self, vertex: Vertex) -> Bin: ...

    def occupants(self, bin: Bin) -> Collection[Vertex]: ...

    def size(self, vertex: Vertex) -> Mapping[str, int]:
        """What the vertex takes of a bin, in each dimension that it uses."""

    def room(self, bin: Bin) -> Mapping[str, int]:
        """What is free in the bin. A missing dimension has no room, and an overfull one has less than none."""
