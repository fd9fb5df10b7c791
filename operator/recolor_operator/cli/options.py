"""Options that several subcommands share."""

from pathlib import Path
from typing import Annotated

import typer

Kubeconfig = Annotated[
    Path | None,
    typer.Option(
        envvar="RECOLOR_KUBECONFIG", help="The kubeconfig. Default: KUBECONFIG, the service account, or ~/.kube/config."
    ),
]
Context = Annotated[str | None, typer.Option(envvar="RECOLOR_CONTEXT", help="The kubeconfig's context to use.")]
