"""Rules: one object for each distinct thing that pods say about other pods, however many pods say it."""

from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from recolor_operator.api import annotations
from recolor_operator.api.annotations import Name
from recolor_operator.api.selectors import EVERYTHING, Requirement, Selector
from recolor_operator.model.records import Key, Needs, PodTerm, Spread

_SHOWN_LENGTH = 60


class Source(Enum):
    ANNOTATION = "annotation"
    REQUIRED = "required anti-affinity"
    PREFERRED = "preferred anti-affinity"
    AFFINITY = "required affinity"
    SPREAD = "topology spread"
    BUDGET = "disruption budget"

    __hash__ = object.__hash__


SEPARATING = (Source.ANNOTATION, Source.REQUIRED, Source.PREFERRED)


class RuleSpec(NamedTuple):
    source: Source
    namespace: str
    """Where its carriers are."""
    term: PodTerm
    name: Name | None = None
    """Set if it names its targets; otherwise the term's selector picks them."""
    spread: Spread | None = None

    @property
    def reaches_out(self) -> bool:
        return self.term.namespace_selector is not None or self.term.namespaces != (self.namespace,)

    def __str__(self) -> str:
        """Real selectors list hundreds of values, which would bury the rest of a message."""
        text = str(self.name or self.term.selector)
        if not self.name and len(text) > _SHOWN_LENGTH:
            text = str(Selector(map(_abridged, self.term.selector)))
        return f'{self.source.value} "{text}"'


def _abridged(requirement: Requirement) -> Requirement:
    values = requirement.values
    return requirement._replace(values=(*values[:2], f"… {len(values) - 2} more")) if len(values) > 3 else requirement


@dataclass(slots=True, eq=False)
class Rule:
    spec: RuleSpec
    carriers: dict[Key, None] = field(default_factory=dict)
    """The pods that have the rule. Workloads and disruption budgets carry rules too, but are on no node."""
    targets: dict[Key, None] = field(default_factory=dict)
    """The pods that it is about."""
    anchors: tuple[tuple[str, str], ...] = ()
    """The namespaces and tags under which the index finds it for a new pod."""

    @property
    def order(self) -> tuple[str, str]:
        """A sort key that does not depend on the order in which the objects arrived."""
        spec = self.spec
        return spec.namespace, f"{spec.source.value} {spec.name or spec.term.selector}"


@lru_cache(maxsize=4096)
def annotation_rules(text: str, namespace: str) -> tuple[RuleSpec, ...]:
    """An annotation's rules have no topology key: they hold on the pool label of whichever policy applies."""
    return tuple(
        selector_rule(Source.ANNOTATION, namespace, entry)
        if isinstance(entry, Selector)
        else RuleSpec(Source.ANNOTATION, namespace, PodTerm("", EVERYTHING, (entry.namespace or namespace,)), entry)
        for entry in annotations.anti_affinity(text).entries
    )


def selector_rule(source: Source, namespace: str, selector: Selector) -> RuleSpec:
    return RuleSpec(source, namespace, PodTerm("", selector, (namespace,)))


def native_rules(needs: Needs, namespace: str) -> list[RuleSpec]:
    specs = [RuleSpec(Source.REQUIRED, namespace, term) for term in needs.anti_affinity]
    specs += [RuleSpec(Source.PREFERRED, namespace, term) for term in needs.preferred_anti_affinity]
    specs += [RuleSpec(Source.AFFINITY, namespace, term) for term in needs.affinity]
    specs += [RuleSpec(Source.SPREAD, namespace, spread.term, spread=spread) for spread in needs.spreads]
    return specs
