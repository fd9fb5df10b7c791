"""Working memory that is given back as soon as a solve ends."""

from typing import Self


class Scratch:
    """An object that caches its own methods, and so refers to itself. Leaving its `with` block empties it.

    Otherwise it would hold all that it has cached until a full garbage collection, which a process with a large heap
    runs too rarely.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        vars(self).clear()
