"""The `recolor` command. Each subcommand imports what is slow to load only when it runs."""

import sys

import typer

from recolor_operator.cli.errors import InputError
from recolor_operator.cli.replay import replay
from recolor_operator.cli.run import run, ungate
from recolor_operator.cli.text import err, plain

app = typer.Typer(
    help="Keep pod anti-affinity true after scheduling, with the fewest restarts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run, replay, ungate):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="recolor")
    except InputError as error:
        err.print(plain(f"error: {error}"), soft_wrap=True)
        sys.exit(2)
