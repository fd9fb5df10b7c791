"""Label selectors, from their object form and from the text that kubectl takes."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

LABEL_NAME = r"[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"
SUBDOMAIN = r"[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*"
LABEL_KEY = f"({SUBDOMAIN}/)?{LABEL_NAME}"

_WORD = r"[^\s=!<>(),]"
_TERM = re.compile(
    rf"!\s*(?P<absent>{_WORD}+)"
    rf"|(?P<key>{_WORD}+)(?:\s*(?P<sign>==|!=|=|<|>)\s*(?P<value>{_WORD}*)"
    r"|\s+(?P<word>in|notin)\s*\((?P<values>[^()]*)\))?"
)
_OPERATORS = {"=": "In", "==": "In", "in": "In", "!=": "NotIn", "notin": "NotIn", ">": "Gt", "<": "Lt"}
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")


class Requirement(NamedTuple):
    key: str
    operator: str
    values: tuple[str, ...] = ()

    def matches(self, labels: Mapping[str, str]) -> bool:
        value = labels.get(self.key)
        match self.operator:
            case "In":
                return value in self.values
            case "NotIn":
                return value not in self.values
            case "Exists":
                return value is not None
            case "DoesNotExist":
                return value is None
        if value is None or len(self.values) != 1 or not all(map(_INTEGER.fullmatch, (value, *self.values))):
            return False
        return int(value) > int(self.values[0]) if self.operator == "Gt" else int(value) < int(self.values[0])

    def __str__(self) -> str:
        if self.operator in ("Exists", "DoesNotExist"):
            return self.key if self.operator == "Exists" else f"!{self.key}"
        if len(self.values) == 1:
            sign = {"In": "=", "NotIn": "!=", "Gt": ">", "Lt": "<"}[self.operator]
            return f"{self.key}{sign}{self.values[0]}"
        return f"{self.key} {self.operator.lower()} ({','.join(self.values)})"


class Selector(tuple[Requirement, ...]):
    """Requirements that must all hold. With none, it matches everything."""

    __slots__ = ()

    def matches(self, labels: Mapping[str, str]) -> bool:
        for requirement in self:  # noqa: SIM110 (the hottest loop of a start-up; all() doubles its time)
            if not requirement.matches(labels):
                return False
        return True

    def __str__(self) -> str:
        return ",".join(map(str, self)) or "any labels"


EVERYTHING = Selector()


def from_object(selector: Mapping[str, Any]) -> Selector:
    """Read a LabelSelector, or the `matchExpressions` of a node selector term."""
    requirements = [Requirement(key, "In", (str(value),)) for key, value in (selector.get("matchLabels") or {}).items()]
    for expression in selector.get("matchExpressions") or ():
        operator = expression["operator"]
        if operator not in ("In", "NotIn", "Exists", "DoesNotExist", "Gt", "Lt"):
            raise ValueError(f"{operator!r} is not a selector operator")
        values = tuple(sorted(map(str, expression.get("values") or ())))
        requirements.append(Requirement(str(expression["key"]), operator, values))
    return Selector(sorted(requirements))


def from_text(text: str) -> Selector:
    """Read a selector as `kubectl --selector` does. A ValueError says what is wrong with it."""
    return Selector(sorted(_requirement(term.strip()) for term in _terms(text)))


def _terms(text: str) -> list[str]:
    terms, start, inside = [], 0, False
    for position, character in enumerate(text):
        if character in "()":
            inside = character == "("
        elif character == "," and not inside:
            terms.append(text[start:position])
            start = position + 1
    if inside:
        raise ValueError("a parenthesis is never closed")
    return [*terms, text[start:]]


def _requirement(term: str) -> Requirement:
    found = _TERM.fullmatch(term)
    if not found:
        raise ValueError(f"{term[:80]!r} is not a selector term" if term else "a comma has no term beside it")
    key = found["absent"] or found["key"]
    if len(key) > 317 or not re.fullmatch(LABEL_KEY, key):
        raise ValueError(f"{key[:80]!r} is not a label key")
    written = found["sign"] or found["word"]
    if not written:
        return Requirement(key, "DoesNotExist" if found["absent"] else "Exists")
    values = [found["value"]] if found["sign"] else [value.strip() for value in found["values"].split(",")]
    for value in values:
        if value and not re.fullmatch(LABEL_NAME, value):
            raise ValueError(f"{value[:80]!r} is not a label value")
        if written in "<>" and not _INTEGER.fullmatch(value):
            raise ValueError(f"{written} needs a whole number, not {value!r}")
    return Requirement(key, _OPERATORS[written], tuple(sorted(set(values))))
