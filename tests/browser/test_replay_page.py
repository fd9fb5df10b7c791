import re

from recolor_core import AddColor, AddEdge, AddVertex, format_request
from recolor_operator.cli.replay import replay
from tests.browser.chromium import render


def test_the_helper_reports_errors(tmp_path):
    (page := tmp_path / "broken.html").write_text("<script>missing()</script>")
    assert "missing is not defined" in render(page).console[0]


def test_the_page_plots_each_algorithm_against_the_bound(tmp_path):
    replay(workload="near", algorithm="all", html=(path := tmp_path / "replay.html"))
    page = render(path)
    assert page.console == []
    assert page.dom.count("<polyline") == 4
    for label in ("auto", "follow-greedy", "greedy-recoloring", "lower bound"):
        assert re.search(f">{label} \\d+</text>", page.dom)
    assert "delta-randomized refuses at line" in page.dom
    assert re.findall(r"(?:src|href)=\"([^\"]*)", page.dom) == ["data:,"]


def test_a_name_that_holds_markup_stays_text(tmp_path):
    name = "<img src=x><b>\ud800"
    requests = [AddColor("a"), AddColor("</td>"), AddVertex("u", "a", pinned=True), AddVertex(name, "a")]
    (trace := tmp_path / "<i>.jsonl").write_text("\n".join(map(format_request, [*requests, AddEdge("u", name)])))
    replay(str(trace), html=(path := tmp_path / "replay.html"))
    page = render(path)
    assert page.console == []
    assert r"&lt;img src=x&gt;&lt;b&gt;\ud800 → &lt;/td&gt;" in page.dom
    assert not re.search("<(img|b|i)[ >]", page.dom)
