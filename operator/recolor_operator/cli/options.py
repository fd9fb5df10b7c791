"""Options that several subcommands share."""

from pathlib import Path
from typing import Annotated

import typer

from recolor_operator.cli.errors import InputError

Kubeconfig = Annotated[
    Path | None,
    typer.Option(
        envvar="RECOLOR_KUBECONFIG", help="The kubeconfig. Default: KUBECONFIG, the service account, or ~/.kube/config."
    ),
]
Context = Annotated[str | None, typer.Option(envvar="RECOLOR_CONTEXT", help="The kubeconfig's context to use.")]


def refuse_to_overwrite(html: Path | None, inputs: list[str]) -> None:
    if html is not None and any(html.resolve() == Path(name).resolve() for name in inputs):
        raise InputError(f"--html: {html} is also an input, and would be overwritten")
