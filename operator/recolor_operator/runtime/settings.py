"""What `recolor run` was told."""

from dataclasses import dataclass
from pathlib import Path

from recolor_operator.api import names

_SERVICE_ACCOUNT_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")


class CannotStart(Exception):
    """The operator cannot run as it is set up."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The command's options document each of these."""

    kubeconfig: Path | None
    context: str | None
    local: bool
    namespace: str
    address: str | None
    metrics_port: int
    webhook_port: int
    cert_dir: Path | None
    lease_duration: int
    audit_interval: float


def own_namespace() -> str:
    try:
        return _SERVICE_ACCOUNT_NAMESPACE.read_text().strip()
    except OSError:
        return names.DEFAULT_NAMESPACE
