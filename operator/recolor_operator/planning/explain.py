"""Everything that bears on one pod: its rules, its conflicts, its pins, and each pool's answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from recolor_operator.model.fit import Fit
from recolor_operator.model.index import Member
from recolor_operator.model.layout import Layout
from recolor_operator.model.pins import Circumstances, Pin, Pins
from recolor_operator.model.records import Key
from recolor_operator.model.rules import SEPARATING, Rule, Source
from recolor_operator.model.scope import Scope
from recolor_operator.model.scopes import Scopes
from recolor_operator.planning.diagnosis import counted
from recolor_operator.planning.plan import Blocked, Move
from recolor_operator.planning.reasons import listing
from recolor_operator.planning.survey import Survey


class Verdict(NamedTuple):
    pool: str
    fits: bool
    why: str


@dataclass(frozen=True)
class Explanation:
    pod: Key
    facts: list[tuple[str, str]]
    rules: list[str]
    problems: list[str]
    """What is malformed in its annotations or its workload's."""
    conflicts: list[str]
    pins: list[Pin]
    pools: list[Verdict]
    """Every pool but its own, those that take it first."""
    move: Move | None
    rival_moves: list[Move]
    blocked: list[Blocked]


def explain(scopes: Scopes, key: Key, circumstances: Circumstances, planned: Survey) -> Explanation:
    """A pod that no policy governs is seen through the first policy that has pools."""
    cluster = scopes.cluster
    member, layout = cluster.members[key], Layout(cluster)
    governor = scopes.governor(member.pod)
    scope = governor or next(each for each in scopes if each.pools)
    rules = sorted((rule for rule in member.rules() if rule.spec.source in SEPARATING), key=lambda rule: rule.order)
    rivals = {rule: found for rule in rules if (found := _rivals(scope, key, rule))}
    troubled = {rival for found in rivals.values() for rival in found}
    pool, workload = scope.pool(member), cluster.workload(member)
    holders = [("Pod", key), *([(workload.kind, f"{workload.namespace}/{workload.name}")] if workload else [])]
    conflicts = [f"shares pool {pool} with {listing(found)}, against {rule.spec}" for rule, found in rivals.items()]
    if governor and pool in scope.overloads:
        conflicts.append(f"pool {pool} is over its limit of {scope.capacity(pool):g}")
    return Explanation(
        pod=key,
        facts=list(_facts(scopes, scope, member)),
        rules=[_rule(scope, key, rule) for rule in rules],
        problems=[
            f"{kind} {name}: {each}" for kind, name in holders for each in cluster.problems.get((kind, name), ())
        ],
        conflicts=conflicts,
        pins=[] if member.pod.finished else list(Pins(scope, circumstances).all(key)),
        pools=[] if member.pod.finished else sorted(_verdicts(scope, layout, member), key=lambda each: not each.fits),
        move=next((move for move in planned.moves if move.pod == key), None),
        rival_moves=[move for move in planned.moves if move.pod in troubled],
        blocked=[each for each in planned.blocked if key in each.pods or (not each.pods and each.pool == pool)],
    )


def _facts(scopes: Scopes, scope: Scope, member: Member) -> Iterator[tuple[str, str]]:
    pod = member.pod
    if pod.finished:
        yield "Pool", "none: it has finished, so it holds no room and breaks no rule"
    elif pod.node is None:
        yield "Pool", "none: it is not scheduled yet"
    elif pool := scope.pool(member):
        yield "Pool", f"{pool} (by {scope.label}), on node {pod.node}"
    else:
        lack = f"has no {scope.label}" if pod.node in scopes.cluster.nodes else "is not in the input"
        yield "Pool", f"none: its node {pod.node} {lack}"
    yield "Workload", member.workload if pod.owner else "none"
    if scope.governs(pod):
        yield "Policy", f"{scope.policy.name} ({scope.spec.mode})"
    else:
        yield (
            "Policy",
            f"none: {pod.namespace} is never touched" if pod.namespace in scopes.exempt else "none selects it",
        )
    yield "Cost", f"{scope.cost(member):g} to move"


def _rivals(scope: Scope, key: Key, rule: Rule) -> list[Key]:
    found: set[Key] = set()
    for conflict in scope.conflicts.get(rule, ()):
        for mine, theirs in ((conflict.carriers, conflict.targets), (conflict.targets, conflict.carriers)):
            if key in mine:
                found.update(theirs)
    return sorted(found - {key})


def _rule(scope: Scope, key: Key, rule: Rule) -> str:
    spec, pods = rule.spec, scope.cluster.pods
    head = f"{spec} on {spec.term.topology_key}" if spec.term.topology_key else str(spec)
    own = key in rule.carriers
    others = sorted(each for each in (rule.targets if own else rule.carriers) if each != key and each in pods)
    others = [each for each in others if not pods[each].finished]
    if not own:
        told = f"{head}, carried by {listing(others or sorted(rule.carriers))}, matches this pod"
    elif others:
        told = f"{head} keeps it from {counted(len(others), 'pod')}: {listing(others)}"
    else:
        told = f"{head} matches no other pod; it is kept, since one may come"
    return told if scope.repairs(rule) else f"{told} ({_why_not_repaired(scope, rule)})"


def _why_not_repaired(scope: Scope, rule: Rule) -> str:
    spec = rule.spec
    if spec.source is Source.ANNOTATION:
        return "ignored without the policy's crossNamespace"
    flags = [f"--pool-label {spec.term.topology_key}"] if spec.term.topology_key != scope.label else []
    if spec.source is Source.PREFERRED and scope.spec.native_rules != "RequiredAndPreferred":
        flags.append("--native-rules RequiredAndPreferred")
    elif scope.spec.native_rules == "Ignore":
        flags.append("--native-rules Required")
    kept = "no move breaks it, but it is " if spec.source is Source.REQUIRED else ""
    return f"{kept}repaired only with {' '.join(flags)}"


def _verdicts(scope: Scope, layout: Layout, member: Member) -> Iterator[Verdict]:
    key = member.pod.key
    fit = Fit(scope, layout, key)
    preferred = [rule for rule in member.rules() if rule.spec.source is Source.PREFERRED and scope.repairs(rule)]
    for pool in sorted(scope.pools.keys() - {scope.pool(member)}):
        if refusal := fit.refusal(pool):
            yield Verdict(pool, False, refusal.message)
        else:
            shunned = (
                f", but it holds {rival}, against {rule.spec}"
                for rule in preferred
                for rival in layout.rivals(key, rule, scope.label, pool)
            )
            yield Verdict(pool, True, "a node fits the pod" + next(shunned, ""))
