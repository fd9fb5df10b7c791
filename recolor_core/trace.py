"""Traces: one request a line, as JSON Lines."""

import json
import math
from collections.abc import Iterator
from typing import Any

from recolor_core.instance import Color, Vertex
from recolor_core.requests import AddColor, AddEdge, AddVertex, DropEdge, DropVertex, Request

MAX_AMOUNT = 1e18
"""The largest weight, cost or capacity. Sums of them stay finite."""

_FIELDS = {
    "color": ("id", "capacity"),
    "vertex": ("id", "color", "weight", "cost", "pinned", "allowed"),
    "edge": ("u", "v"),
    "drop-edge": ("u", "v"),
    "drop-vertex": ("id",),
}


class TraceError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line


class _Number(str):
    """A JSON number as it was written, since it may be a name."""


def read_trace(text: str) -> dict[int, Request]:
    """The requests by line number, from 1. Every name in them is known by the time it is used.

    >>> read_trace('{"op": "color", "id": 7}\\n\\n{"op": "vertex", "id": "v", "color": "8"}')
    Traceback (most recent call last):
    recolor_core.trace.TraceError: line 3: unknown color "8"
    """
    reader = _Reader()
    requests = {}
    for number, line in _lines(text):
        try:
            requests[number] = reader.read(_parse(line))
        except ValueError as error:
            raise TraceError(number, str(error)) from None
    for number, request in requests.items():
        # A vertex may be allowed a color that is declared after it, but not one that never is.
        for color in (request.allowed or ()) if isinstance(request, AddVertex) else ():
            if color not in reader.colors:
                raise TraceError(number, f'unknown color {_show(color)} in "allowed"')
    return requests


def format_request(request: Request) -> str:
    """One line of a trace, without the defaults.

    >>> format_request(AddVertex("v", "red", cost=3))
    '{"op": "vertex", "id": "v", "color": "red", "cost": 3}'
    """
    values: tuple[object, ...]
    match request:
        case AddColor(color, capacity):
            op, values = "color", (color, None if capacity == math.inf else capacity)
        case AddVertex(vertex, color, weight, cost, pinned, allowed):
            op, values = "vertex", (vertex, color, None if weight == 1 else weight, cost, pinned or None, allowed)
        case AddEdge(u, v):
            op, values = "edge", (u, v)
        case DropEdge(u, v):
            op, values = "drop-edge", (u, v)
        case DropVertex(vertex):
            op, values = "drop-vertex", (vertex,)
    fields = {name: value for name, value in zip(_FIELDS[op], values, strict=True) if value is not None}
    return json.dumps({"op": op, **fields})


def _lines(text: str) -> Iterator[tuple[int, str]]:
    # Not splitlines(): it also breaks at characters that JSON allows inside a string.
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), start=1):
        # Files joined with `cat` have a byte-order mark wherever one began, and DOS ends a file with Ctrl-Z.
        if stripped := line.strip().strip("\ufeff\x1a").strip():
            yield number, stripped


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"the field {_show(name)} appears twice")
        fields[name] = value
    return fields


_DECODER = json.JSONDecoder(parse_int=_Number, parse_float=_Number, object_pairs_hook=_unique)


def _parse(line: str) -> dict[str, Any]:
    try:
        fields = _DECODER.decode(line)
    except json.JSONDecodeError as error:
        if line.startswith("{") and (error.pos >= len(line) or error.msg.startswith("Unterminated")):
            raise ValueError("the line is cut off; a request must be one whole JSON object on one line") from None
        raise ValueError(f"not JSON at column {error.colno} ({error.msg}); a trace has one object a line") from None
    except RecursionError:
        raise ValueError("nested too deeply to be a request") from None
    if not isinstance(fields, dict):
        raise ValueError('expected one object, such as {"op": "edge", "u": "a", "v": "b"}')
    if (op := fields.get("op")) is None:
        raise ValueError('"op" is missing')
    if not isinstance(op, str) or op not in _FIELDS:
        raise ValueError(f'"op" must be one of {", ".join(_FIELDS)}, not {_show(op)}')
    for name in fields:
        if name != "op" and name not in _FIELDS[op]:
            raise ValueError(f'unknown field {_show(name)}; "{op}" takes {", ".join(_FIELDS[op])}')
    return {name: value for name, value in fields.items() if value is not None}


class _Reader:
    def __init__(self) -> None:
        self.colors: set[Color] = set()
        self._vertices: set[Vertex] = set()

    def read(self, fields: dict[str, Any]) -> Request:
        match fields["op"]:
            case "color":
                self.colors.add(color := _name(fields.get("id"), "id"))
                return AddColor(color, _amount(fields, "capacity", math.inf))
            case "vertex":
                return self._add_vertex(fields)
            case "drop-vertex":
                self._vertices.remove(vertex := self._vertex(fields, "id"))
                return DropVertex(vertex)
        u, v = self._vertex(fields, "u"), self._vertex(fields, "v")
        if u == v:
            raise ValueError(f"vertex {_show(u)} cannot have an edge to itself")
        return AddEdge(u, v) if fields["op"] == "edge" else DropEdge(u, v)

    def _add_vertex(self, fields: dict[str, Any]) -> AddVertex:
        vertex, color = _name(fields.get("id"), "id"), _name(fields.get("color"), "color")
        pinned, allowed = fields.get("pinned", False), fields.get("allowed")
        if vertex in self._vertices:
            raise ValueError(f"vertex {_show(vertex)} exists already")
        if color not in self.colors:
            raise ValueError(f"unknown color {_show(color)}")
        if not isinstance(pinned, bool):
            raise ValueError(f'"pinned" must be true or false, not {_show(pinned)}')
        if not isinstance(allowed, list | None):
            raise ValueError(f'"allowed" must be a list of colors, not {_show(allowed)}')
        self._vertices.add(vertex)
        cost = _amount(fields, "cost", 0) if "cost" in fields else None
        colors = None if allowed is None else tuple(_name(value, "allowed") for value in allowed)
        return AddVertex(vertex, color, _amount(fields, "weight", 1), cost, pinned, colors)

    def _vertex(self, fields: dict[str, Any], field: str) -> Vertex:
        vertex = _name(fields.get(field), field)
        if vertex not in self._vertices:
            raise ValueError(f"unknown vertex {_show(vertex)}")
        return vertex


def _name(value: object, field: str) -> str:
    if value is None:
        raise ValueError(f'"{field}" is missing')
    if not isinstance(value, str) or not value:
        raise ValueError(f'"{field}" must be a name or a number, not {_show(value)}')
    # Data frames write 7 as 7.0 in a column that has gaps.
    return str(value).removesuffix(".0") if isinstance(value, _Number) else value


def _amount(fields: dict[str, Any], field: str, default: float) -> float:
    if field not in fields or fields[field] == default == math.inf:
        return default
    value = fields[field]
    if not isinstance(value, _Number) or not 0 <= (amount := float(value)) <= MAX_AMOUNT:
        raise ValueError(f'"{field}" must be a number from 0 to {MAX_AMOUNT:g}, not {_show(value)}')
    return int(amount) if amount.is_integer() else amount


def _show(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = str(value) if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."
