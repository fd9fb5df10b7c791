import re

from deploy.local.manifests import node
from tests.browser.chromium import render
from tests.support.plan_command import plan, pod, shop


def page_of(objects, tmp_path):
    path = tmp_path / "plan.html"
    assert plan(objects, "--html", path).code == 0
    page = render(path)
    assert page.console == []
    assert re.findall(r"(?:src|href)=\"([^\"]*)", page.dom) == ["data:,"]
    return page.dom


def test_the_page_draws_pools_moves_and_what_is_blocked(tmp_path):
    dom = page_of([*shop(), pod("job-0", "b1", "job-1", owner="Job"), pod("job-1", "b1", owner="Job")], tmp_path)
    assert dom.count('class="pool"') == 2
    for words in (
        "2 → 1 of 110",
        "conflicts 1 → 0",
        "1 move from a to b",
        "shop/web-0",
        "Pinned",
        "To unblock: add Job",
    ):
        assert words in dom


def test_6000_pools_are_a_map_and_a_few_rows(tmp_path):
    dom = page_of([*shop(), *(node(f"n{number}", f"p{number}") for number in range(5998))], tmp_path)
    assert dom.count("<a ") == 6000
    assert dom.count('<a class="gone"') == dom.count('<a class="come"') == 1
    assert dom.count('class="pool"') == 12


def test_a_name_that_holds_markup_stays_text(tmp_path):
    name = '"><img src=x><b>'
    nodes = [node(f"n{number}", f"{name}{number}") for number in range(20)]
    dom = page_of([*nodes, pod(name, "n0", f"db-0; {name}", workload="web"), pod("db-0", "n0", owner="Job")], tmp_path)
    assert 'shop/"&gt;&lt;img src=x&gt;&lt;b&gt;' in dom
    assert not re.search("<(img|b)[ >]", re.sub('title="[^"]*"', "", dom))


def test_a_page_that_cannot_be_written_is_an_error(tmp_path):
    result = plan(shop(), "--html", tmp_path / "absent" / "plan.html")
    assert result.code == 2
    assert "plan.html: No such file" in result.err
