import random
from itertools import combinations

import pytest

from recolor_core.cover import count_pairs, cover, cover_edges
from recolor_core.instance import Clash


def cheapest(vertices, cost, needs):
    subsets = (set(some) for size in range(len(vertices) + 1) for some in combinations(vertices, size))
    return min(sum(map(cost, some)) for some in subsets if all(some & need for need in needs))


def random_clashes(source, names):
    def side():
        return source.sample(names, source.choice((1, 1, 1, 2, 4)))

    sides = [source.choice(((side(), side()), (side(),) * 2)) for _ in range(source.randint(1, 12))]
    return [Clash("red", left, right, one_way=source.random() < 0.1) for left, right in sides]


def test_the_cover_of_group_clashes_is_the_cheapest_and_pairs_are_counted_once():
    names = list("abcdefghi")
    for seed in range(150):
        source = random.Random(seed)
        clashes, pinned = random_clashes(source, names), set(source.sample(names, seed % 3))
        cost = {name: source.choice((0, 0.5, 1, 1, 3, 2**40)) for name in names}.get
        fixers = {}
        for clash in clashes:
            for pair in {frozenset((u, v)) for u in clash.left for v in clash.right if u != v}:
                fixers.setdefault(pair, set()).update((pair & set(clash.left) if clash.one_way else pair) - pinned)
        needs = [need for need in fixers.values() if need]
        found = cover(clashes, cost, pinned=pinned.__contains__)
        assert pinned.isdisjoint(found.vertices) and all(need & set(found.vertices) for need in needs)
        assert found.cost == found.lower_bound == cheapest(names, cost, needs)
        assert count_pairs(clashes) == len(fixers)


@pytest.mark.parametrize("effort", [0, 100, 10**6])
def test_any_effort_gives_a_cover_and_a_bound_around_the_optimum(effort):
    names, gaps = list("abcdefghijk"), 0
    for seed in range(40):
        source = random.Random(seed)
        edges = source.sample(list(combinations(names, 2)), 24)
        cost = {name: source.randint(1, 1 + seed % 5) for name in names}.get
        found = cover_edges(edges, cost, effort=effort)
        assert all(u in found.vertices or v in found.vertices for u, v in edges)
        assert found.lower_bound <= cheapest(names, cost, list(map(set, edges))) <= found.cost
        gaps += found.lower_bound < found.cost
    assert (gaps == 0) == (effort == 10**6)


def test_large_groups_are_exact_without_branching():
    many, few = [f"v{i}" for i in range(5000)], [f"u{i}" for i in range(20)]
    clique, against = Clash("red", many, many), Clash("red", few, many)
    assert cover([clique], effort=0).lower_bound == 4999
    assert sorted(cover([against], effort=0).vertices) == sorted(few)
    assert count_pairs([clique, against, Clash("red", many, few, soft=True)]) == 5000 * 4999 // 2 + 20 * 5000


def test_a_long_path_is_exact():
    found = cover_edges((f"v{i}", f"v{i + 1}") for i in range(2000))
    assert found.cost == found.lower_bound == 1000


def test_a_vertex_alone_and_an_empty_side_are_no_conflict():
    clashes = [Clash("red", ["a"], ["a"]), Clash("red", [], ["b", "c"])]
    assert (cover(clashes).vertices, count_pairs(clashes)) == ((), 0)
