"""Online recoloring of graphs under capacities. docs/library.md is the guide.

OR-Tools and networkx are imported when first needed, so importing this package is quick.
"""

from recolor_core.adversaries import ADVERSARIES
from recolor_core.batch import solve
from recolor_core.bound import LowerBound
from recolor_core.checker import check, check_coloring
from recolor_core.graph import Graph
from recolor_core.instance import Clash, Instance, Recoloring, Rule
from recolor_core.offline import optimum
from recolor_core.online import ALGORITHMS, Algorithm, Refusal, Settings, serve_with_auto
from recolor_core.requests import AddColor, AddEdge, AddVertex, DropEdge, DropVertex, Request
from recolor_core.simulation import Outcome, Source, replay
from recolor_core.solution import Cause, Solution
from recolor_core.trace import TraceError, format_request, read_trace
from recolor_core.workloads import WORKLOADS

__all__ = [
    "ADVERSARIES",
    "ALGORITHMS",
    "WORKLOADS",
    "AddColor",
    "AddEdge",
    "AddVertex",
    "Algorithm",
    "Cause",
    "Clash",
    "DropEdge",
    "DropVertex",
    "Graph",
    "Instance",
    "LowerBound",
    "Outcome",
    "Recoloring",
    "Refusal",
    "Request",
    "Rule",
    "Settings",
    "Solution",
    "Source",
    "TraceError",
    "check",
    "check_coloring",
    "format_request",
    "optimum",
    "read_trace",
    "replay",
    "serve_with_auto",
    "solve",
]
