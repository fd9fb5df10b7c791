"""Runs `recolor run` as a child process, and reads its probes and metrics as Prometheus and a kubelet would."""

import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import urllib3
from prometheus_client.parser import text_string_to_metric_families

from deploy.local.errors import LocalError
from deploy.local.processes import ProcessGroup, free_port
from deploy.local.waiting import wait_for

RECOLOR = Path(sys.executable).with_name("recolor")
_STOP_SECONDS = 15


class Endpoint:
    """The metrics port of an operator on this machine, whoever started it."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.url = f"http://127.0.0.1:{port}"

    def probe(self, path: str = "/readyz") -> bool:
        try:
            return self._get(path).status == 200
        except urllib3.exceptions.HTTPError:
            return False

    def metrics(self) -> str:
        return self._get("/metrics").data.decode()

    def samples(self, name: str, /, **labels: str) -> list[tuple[dict[str, str], float]]:
        """The labels and value of each sample that has this full name and at least these labels."""
        return [
            (sample.labels, sample.value)
            for family in text_string_to_metric_families(self.metrics())
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def metric(self, name: str, /, **labels: str) -> float | None:
        """The sum of those samples. None where there are none, so that a misspelt name does not read as zero."""
        values = [value for _, value in self.samples(name, **labels)]
        return sum(values) if values else None

    def _get(self, path: str) -> urllib3.BaseHTTPResponse:
        with urllib3.HTTPConnectionPool("127.0.0.1", self.port, timeout=10, retries=False) as pool:
            return pool.request("GET", path)


class Operator(Endpoint):
    """One replica: `recolor run --local --kubeconfig K --metrics-port P EXTRA...`.

    `command` replaces `recolor run --local`. The process starts at once; `with` waits until it is ready, and ends it.
    """

    def __init__(
        self,
        kubeconfig: Path,
        *extra: str,
        command: Sequence[str | Path] = (RECOLOR, "run", "--local"),
        env: Mapping[str, str] | None = None,
        logs: Path | None = None,
    ) -> None:
        super().__init__(free_port())
        self._group = ProcessGroup(logs)
        self._final_log: str | None = None
        arguments = [*command, "--kubeconfig", kubeconfig, "--metrics-port", str(self.port), *extra]
        try:
            self.process = self._group.start("operator", arguments, {"PYTHONUNBUFFERED": "1", **(env or {})})
        except LocalError:
            self._group.close()
            raise

    def __enter__(self) -> Self:
        try:
            return self.wait_ready()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def pid(self) -> int:
        return self.process.popen.pid

    @property
    def log(self) -> str:
        """All that it has printed. This still works after `close`."""
        return self.process.log.read_text(errors="replace") if self._final_log is None else self._final_log

    def wait_ready(self, timeout: float = 60) -> Self:
        def ready() -> bool:
            self.process.check()
            return self.probe()

        try:
            wait_for(ready, "the operator's /readyz", timeout=timeout)
        except TimeoutError as error:
            raise LocalError(f"{error}. Its log ends:\n{self.process.tail()}") from None
        return self

    def freeze(self) -> None:
        self.process.popen.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self.process.popen.send_signal(signal.SIGCONT)

    def kill(self) -> None:
        self.process.kill()

    def stop(self, timeout: float = _STOP_SECONDS) -> int:
        """Sends SIGTERM and returns the exit status. As in a pod, SIGKILL follows when time runs out."""
        self.process.popen.terminate()
        self.thaw()
        try:
            self.process.popen.wait(timeout)
        except subprocess.TimeoutExpired:
            self.kill()
        return self.process.popen.returncode

    def close(self) -> None:
        try:
            self.stop()
            self._final_log = self.log
        finally:
            self._group.close()
