"""The `recolor` command. Each subcommand imports what is slow to load only when it runs."""

import sys
from typing import Annotated

import typer

from recolor_operator.cli.errors import InputError
from recolor_operator.cli.plan import explain, plan
from recolor_operator.cli.replay import replay
from recolor_operator.cli.run import run, ungate
from recolor_operator.cli.text import allow_any_code_page, err, plain

app = typer.Typer(
    help="Keep pod anti-affinity true after scheduling, with the fewest restarts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (plan, explain, run, replay, ungate):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"recolor {version('recolor-operator')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    allow_any_code_page()
    try:
        app(prog_name="recolor")
    except InputError as error:
        err.print(plain(f"error: {error}"), soft_wrap=True)
        sys.exit(2)
