"""Solves the conflicts of an instance together, at the least cost."""

from recolor_core.batch.solver import solve

__all__ = ["solve"]
