"""A cluster that stays up after the command that started it, until `down`.

A keeper process owns it, as a test would. The keeper holds a lock for as long as it lives, so a stale process
number is never signalled.
"""

import fcntl
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from deploy.local.binaries import binary
from deploy.local.control_plane import ControlPlane
from deploy.local.errors import LocalError
from deploy.local.operator_process import Endpoint, Operator
from deploy.local.processes import CHECKOUT
from deploy.local.waiting import wait_for

STATE = CHECKOUT / ".demo"
"""Where the keeper's lock and all logs are, unless another folder is given."""


@dataclass(frozen=True)
class Detached:
    kubeconfig: Path
    audit_log: Path
    logs: Path
    operator: Endpoint | None

    def instructions(self) -> str:
        """Shell commands that point kubectl at the cluster."""
        return f'export KUBECONFIG="{self.kubeconfig}"\nexport PATH="{binary("kubectl").parent}:$PATH"'


def up(state: Path = STATE, *, operator: bool = False) -> Detached:
    """Starts a control plane, and the operator too if asked, and returns once they are ready."""
    state = state.resolve()
    state.mkdir(parents=True, exist_ok=True)
    binary("etcd")
    with (state / "lock").open("a") as lock:
        if not _take(lock):
            raise LocalError(f"A local cluster is already up in {state}. Stop it with `python -m deploy.local down`.")
        ready, log = state / "ready.json", state / "keeper.log"
        for stale in (ready, *(state / "logs").glob("*.log")):
            stale.unlink(missing_ok=True)
        with log.open("w") as output:
            keeper = subprocess.Popen(
                [sys.executable, "-m", __name__, str(state), *(["operator"] if operator else [])],
                cwd=CHECKOUT,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                pass_fds=[lock.fileno()],
            )
        (state / "pid").write_text(str(keeper.pid))
    try:
        wait_for(lambda: ready.exists() or keeper.poll() is not None, "the local cluster", timeout=600)
    except BaseException:
        keeper.terminate()
        keeper.wait()
        raise
    if keeper.poll() is not None:
        raise LocalError(f"The local cluster did not start: {log.read_text().strip()}")
    facts = json.loads(ready.read_text())
    endpoint = Endpoint(facts["metrics"]) if operator else None
    return Detached(Path(facts["kubeconfig"]), Path(facts["audit"]), state / "logs", endpoint)


def down(state: Path = STATE) -> bool:
    """Stops the cluster and keeps its logs. False if none was up."""
    if not (state / "lock").exists():
        return False
    with (state / "lock").open("a") as lock:
        if _take(lock):
            return False
        os.kill(int((state / "pid").read_text()), signal.SIGTERM)
        return wait_for(lambda: _take(lock), "the local cluster to stop", timeout=60)


def _take(lock: IO[str]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _keep(state: Path, *, with_operator: bool) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        plane = stack.enter_context(ControlPlane(logs=state / "logs"))
        facts: dict[str, object] = {"kubeconfig": str(plane.kubeconfig), "audit": str(plane.audit_log)}
        if with_operator:
            facts["metrics"] = stack.enter_context(Operator(plane.kubeconfig, logs=state / "logs")).port
        (state / "ready.partial").write_text(json.dumps(facts))
        (state / "ready.partial").rename(state / "ready.json")
        while True:
            plane.check()
            time.sleep(1)


if __name__ == "__main__":
    try:
        _keep(Path(sys.argv[1]), with_operator="operator" in sys.argv[2:])
    except LocalError as error:
        sys.exit(str(error))
