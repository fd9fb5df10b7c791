"""The syntax of the annotations that users write."""

import json
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from recolor_operator.api import names, selectors
from recolor_operator.api.selectors import SUBDOMAIN, Selector

MAX_LENGTH = 32_768
MAX_ENTRIES = 1_000
MAX_PROBLEMS = 5
MAX_COST = 1e9

_KINDS = {
    **dict.fromkeys(("po", "pod", "pods"), "pod"),
    **dict.fromkeys(("deploy", "deployment", "deployments", "deployment.apps", "deployments.apps"), "deployment"),
    **dict.fromkeys(("sts", "statefulset", "statefulsets", "statefulset.apps", "statefulsets.apps"), "statefulset"),
}


class Name(NamedTuple):
    """A pod or a workload. With no kind, either; with no namespace, that of the pod which carries the rule."""

    name: str
    kind: str = ""
    namespace: str = ""

    def __str__(self) -> str:
        return "/".join(part for part in (self.namespace, self.kind, self.name) if part)


class AntiAffinity(NamedTuple):
    entries: tuple[Name | Selector, ...] = ()
    problems: tuple[str, ...] = ()


@lru_cache(maxsize=1024)
def anti_affinity(text: str) -> AntiAffinity:
    """Read `recolor.io/anti-affinity`. A bad entry becomes a problem, and the others still count."""
    if len(text) > MAX_LENGTH:
        return AntiAffinity(problems=(f"it is longer than the limit of {MAX_LENGTH} characters",))
    try:
        written = _split(text)
    except ValueError as error:
        return AntiAffinity(problems=(str(error),))
    entries: list[Name | Selector] = []
    problems = []
    for number, entry in enumerate(written, start=1):
        try:
            entries += _entry(entry)
        except ValueError as error:
            problems.append(f"entry {number} ({str(entry)[:80]!r}): {error}")
        if len(entries) + len(problems) > MAX_ENTRIES:
            return AntiAffinity(problems=(f"it has more than the limit of {MAX_ENTRIES} names and selectors",))
    if len(problems) > MAX_PROBLEMS:
        problems[MAX_PROBLEMS:] = [f"{len(problems) - MAX_PROBLEMS} more entries are malformed"]
    return AntiAffinity(tuple(dict.fromkeys(entries)), tuple(problems))


def cost(text: str | None) -> float | None:
    """Read `recolor.io/cost`; None if it is absent or malformed."""
    try:
        value = float(text or math.nan)
    except ValueError:
        return None
    return value if 0 <= value <= MAX_COST else None


def flag(text: str | None) -> bool | None:
    """Read "true" or "false"; None for anything else."""
    return {"true": True, "false": False}.get((text or "").strip().lower())


def problems(annotations: Mapping[str, str]) -> tuple[str, ...]:
    """Everything that is wrong with one object's annotations."""
    found = [
        f"{names.ANTI_AFFINITY}: {problem}"
        for problem in anti_affinity(annotations.get(names.ANTI_AFFINITY, "")).problems
    ]
    if names.COST in annotations and cost(annotations[names.COST]) is None:
        found.append(f"{names.COST}: {annotations[names.COST][:80]!r} is not a number from 0 to {MAX_COST:,.0f}")
    for key, assumed in ((names.PINNED, "true"), (names.RECREATE, "false")):
        if key in annotations and flag(annotations[key]) is None:
            found.append(f'{key}: {annotations[key][:80]!r} is neither "true" nor "false", and counts as "{assumed}"')
    return tuple(found)


def _split(text: str) -> list[object]:
    items: list[object] = [text]
    if text.lstrip().startswith("["):
        try:
            items = json.loads(text)
        except json.JSONDecodeError as error:
            raise ValueError(f"the JSON list is malformed at character {error.pos + 1}: {error.msg}") from None
        except RecursionError:
            raise ValueError("the JSON list is nested") from None
    entries: list[object] = []
    for item in items:
        entries += filter(None, map(str.strip, re.split(r"[;\r\n]", item))) if isinstance(item, str) else [item]
    return entries


def _entry(entry: object) -> list[Name] | list[Selector]:
    if not isinstance(entry, str):
        raise ValueError("it is not a string")
    if not re.search(r"[=!()]", entry):
        return [_name(item.strip()) for item in entry.split(",") if item.strip()]
    selector = selectors.from_text(entry)
    for requirement in selector:
        if requirement.operator == "Exists":
            raise ValueError(f"it mixes the name {requirement.key!r} with selector terms; separate them with ';'")
    return [selector]


def _name(text: str) -> Name:
    *qualifiers, name = text.split("/")
    if len(qualifiers) > 2:
        raise ValueError(f"{text[:80]!r} is not NAME, KIND/NAME or NAMESPACE/KIND/NAME")
    if qualifiers and qualifiers[-1].lower() not in _KINDS:
        raise ValueError(f"the kind {qualifiers[-1][:80]!r} is not pod, deployment or statefulset")
    for part in (*qualifiers[:-1], name):
        if len(part) > 253 or not re.fullmatch(SUBDOMAIN, part):
            raise ValueError(f"{part[:80]!r} is not a name: it may hold lower-case letters, digits, '-' and '.'")
    return Name(name, _KINDS[qualifiers[-1].lower()] if qualifiers else "", "".join(qualifiers[:-1]))
