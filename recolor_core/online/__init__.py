"""Algorithms that serve one request at a time and know nothing of the next."""

from collections.abc import Mapping

from recolor_core.online.algorithm import Algorithm, Moves, Refusal, Settings
from recolor_core.online.auto import Auto, serve_with_auto
from recolor_core.online.delta import DeltaDeterministic, DeltaRandomized
from recolor_core.online.two_colors import FollowGreedy, GreedyRecoloring

__all__ = ["ALGORITHMS", "Algorithm", "Moves", "Refusal", "Settings", "serve_with_auto"]

ALGORITHMS: Mapping[str, type[Algorithm]] = {
    "auto": Auto,
    "follow-greedy": FollowGreedy,
    "greedy-recoloring": GreedyRecoloring,
    "delta-deterministic": DeltaDeterministic,
    "delta-randomized": DeltaRandomized,
}
