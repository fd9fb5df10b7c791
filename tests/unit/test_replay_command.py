import json

import pytest
import typer

from recolor_core import ADVERSARIES, ALGORITHMS, WORKLOADS
from recolor_operator.cli import replay_run
from recolor_operator.cli.errors import InputError
from recolor_operator.cli.replay import replay

TRACE = """\
{"op": "color", "id": "1", "capacity": 3}
{"op": "color", "id": "2", "capacity": 3}
{"op": "vertex", "id": "10", "color": "1", "weight": 1, "pinned": true}
{"op": "vertex", "id": "11", "color": "1", "cost": 2.5, "allowed": ["1", "2"]}
{"op": "edge", "u": "10", "v": "11"}
{"op": "drop-edge", "u": "11", "v": "10"}
{"op": "drop-vertex", "id": "10"}
"""
RESULT = {
    "algorithm": "auto",
    "cost": 2.5,
    "lowerBound": 1,
    "optimum": None,
    "unresolved": 0,
    "steps": [{"line": 5, "moves": [{"vertex": "11", "to": "2"}]}],
}


@pytest.fixture
def run(tmp_path, capsys):
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command()(replay)

    def run(*arguments, trace=None):
        if trace is not None:
            (path := tmp_path / "t.jsonl").write_bytes(trace if isinstance(trace, bytes) else trace.encode())
            arguments = (str(path), *arguments)
        app(list(arguments), standalone_mode=False)
        return capsys.readouterr()

    return run


SAVED_AS = {
    "clean": TRACE,
    "a byte-order mark": TRACE.encode("utf-8-sig"),
    "UTF-16": TRACE.encode("utf-16"),
    "UTF-16 with no mark": TRACE.encode("utf-16-be"),
    "CRLF": TRACE.replace("\n", "\r\n"),
    "CR": TRACE.replace("\n", "\r"),
    "two marked files joined": TRACE.replace('{"op": "edge"', '\ufeff{"op": "edge"'),
    "no last line break": TRACE.rstrip(),
    "numbers as names": TRACE.replace('"10"', "10").replace('"1"', "1").replace('"id": "11"', '"id": 11.0'),
    "Infinity, as Python writes it": TRACE.replace("3}", "Infinity}"),
    "nulls for defaults": TRACE.replace('"weight": 1', '"weight": null'),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_trace_gives_the_clean_result(run, form):
    out, err = run("--json", trace=SAVED_AS[form])
    assert (json.loads(out), err) == (RESULT, "")


def test_blank_lines_count_towards_line_numbers(run):
    assert json.loads(run("--json", trace="\n \t\n" + TRACE + "\n\n").out)["steps"][0]["line"] == 7


BAD_LINES = {
    '{"op": "edge", "u": "11", "v": "12"}': 'unknown vertex "12"',
    '{"op": "edge", "u": "11", "v": "10"}': 'unknown vertex "10"',
    '{"op": "edge", "u": "11", "v": 11}': "cannot have an edge to itself",
    '{"op": "edge", "u": "11"}': '"v" is missing',
    '{"op": "edge", "u": "11", "v": "1': "cut off",
    '{"op": "edge", "u": "11",': "cut off",
    '{"op": "edge", "u": "11", "u": "12"}': "appears twice",
    '{"op": "vertex", "id": "x", "color": "3"}': 'unknown color "3"',
    '{"op": "vertex", "id": "x", "color": "1", "allowed": ["3"]}': 'unknown color "3" in "allowed"',
    '{"op": "vertex", "id": "x", "color": "1", "allowed": "1"}': "must be a list",
    '{"op": "vertex", "id": "x", "color": "1", "weight": -1}': '"weight" must be a number from 0',
    '{"op": "vertex", "id": "x", "color": "1", "weight": true}': "not true",
    '{"op": "vertex", "id": "x", "color": "1", "cost": NaN}': "not NaN",
    '{"op": "vertex", "id": "x", "color": "1", "cost": 1e999}': "not 1e999",
    '{"op": "vertex", "id": "x", "color": "1", "wieght": 2}': 'unknown field "wieght"',
    '{"op": "vertex", "id": "x", "color": "1", "pinned": "no"}': "must be true or false",
    '{"op": "vertex", "id": "11", "color": "1"}': "exists already",
    '{"op": "vertex", "id": ["x"], "color": "1"}': "must be a name",
    '{"op": "paint"}': '"op" must be one of',
    "[1]": "expected one object",
    "u,v": "not JSON at column 1",
    "[" * 100_000: "nested too deeply",
}


@pytest.mark.parametrize("line", BAD_LINES, ids=BAD_LINES.values())
def test_a_bad_line_is_named_with_its_cause(run, line):
    with pytest.raises(InputError, match=r"t\.jsonl, line 8: ") as raised:
        run(trace=TRACE + line)
    assert BAD_LINES[line] in str(raised.value)


@pytest.mark.parametrize(
    ("arguments", "trace", "message"),
    [
        ("", None, "either a TRACE or --workload"),
        ("--workload near", TRACE, "either a TRACE or --workload"),
        ("--workload near --adversary odd-cycle", None, "either a TRACE or --workload"),
        ("--workload nearby", None, "Choose from uniform"),
        ("--algorithm best", TRACE, "Choose from auto"),
        ("--epsilon 0", TRACE, "--epsilon must be from 0.000001 to 1"),
        ("--epsilon nan", TRACE, "--epsilon must be from 0.000001 to 1"),
        ("--size 2", TRACE, "--size goes with --workload"),
        ("", "\n", "no requests"),
        ("--html .", TRACE, "directory"),
        ("--workload hubs --algorithm follow-greedy", None, "refuses at line 613: it needs exactly 2 colors, not 12"),
    ],
)
def test_bad_options(run, arguments, trace, message):
    with pytest.raises(InputError, match=message):
        run(*arguments.split(), trace=trace)


def test_the_optimum_is_given_when_asked_for(run):
    assert json.loads(run("--json", "--optimum", trace=TRACE).out) == {**RESULT, "optimum": 2.5}


def test_the_table_has_a_row_for_each_algorithm_and_the_reason_for_each_refusal(run):
    out = run("--workload", "hubs", "--algorithm", "all").out
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if " refuses " not in line}
    assert rows["follow-greedy"] == rows["greedy-recoloring"] == ["refused"]
    for result in json.loads(run("--workload", "hubs", "--algorithm", "all", "--json").out):
        assert rows[result["algorithm"]][:2] == [str(result["cost"]), str(result["lowerBound"])]
    assert "follow-greedy refuses at line 613: it needs exactly 2 colors" in out


def test_an_adversary_plays_each_algorithm_on_its_own(run):
    out = run("--adversary", "doubling-paths", "--size", "16", "--algorithm", "all", "--optimum", "--json").out
    assert [(result["cost"] >= 32, result["optimum"]) for result in json.loads(out)] == [(True, 8)] * 3


def test_progress_goes_to_standard_error(run, monkeypatch):
    monkeypatch.setattr(replay_run, "PROGRESS_SECONDS", 0)
    out, err = run("--json", trace=TRACE)
    assert json.loads(out) == RESULT
    assert "auto: 7 of 7 requests" in err


def test_names_cannot_drive_the_terminal(run):
    name = r'"[red]\u001b[2J"'
    out = run("--algorithm", "all", trace=TRACE.replace('"10"', name)).out
    assert r"[red]\x1b[2J" in out
    assert "\x1b" not in out


def test_the_help_names_every_choice(run):
    words = "".join(run("--help").out.split())
    assert [name for name in [*ALGORITHMS, *WORKLOADS, *ADVERSARIES] if name not in words] == []


def test_the_page_does_not_overwrite_the_trace(run, tmp_path):
    (trace := tmp_path / "kept").write_text(TRACE)
    with pytest.raises(InputError, match="also an input"):
        run(str(trace), "--html", str(trace))
    assert trace.read_text() == TRACE


def test_an_optimum_that_time_ran_out_on_names_the_flag(run):
    assert "--time-limit" in run("--workload", "near", "--optimum", "--time-limit", "0").err
