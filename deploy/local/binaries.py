"""Finds the control plane's programs, and builds them from their pinned Go modules the first time."""

import fcntl
import os
import re
import shutil
import subprocess
import sys
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from deploy.local.errors import LocalError

FOLDER_VARIABLE = "RECOLOR_BINARIES"
_PROGRESS_SECONDS = 10


@dataclass(frozen=True)
class _Module:
    """A folder beside this file whose go.mod declares programs as tools."""

    name: str
    requirement: str
    programs: tuple[str, ...]
    minutes: int

    @property
    def source(self) -> Path:
        return Path(__file__).parent / self.name

    @property
    def version(self) -> str:
        pattern = rf"^\s*(?:require )?{re.escape(self.requirement)} (v\S+)"
        return str(re.findall(pattern, (self.source / "go.mod").read_text(), re.MULTILINE)[0])


_KUBERNETES = _Module(
    "kubernetes",
    "k8s.io/kubernetes",
    ("etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubectl"),
    minutes=8,
)
_HELM = _Module("helm", "helm.sh/helm/v4", ("helm",), minutes=3)
_MODULES = {program: module for module in (_KUBERNETES, _HELM) for program in module.programs}
CONTROL_PLANE = _KUBERNETES.programs


def binary(program: str) -> Path:
    """The path of etcd, kube-apiserver, kube-controller-manager, kube-scheduler, kubectl or helm."""
    module = _MODULES[program]
    if given := os.environ.get(FOLDER_VARIABLE):
        path = Path(given).resolve() / program
        if not (path.is_file() and os.access(path, os.X_OK)):
            raise LocalError(f"{FOLDER_VARIABLE} is set, but {path} is not a program. Add it, or unset the variable.")
        return path
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").resolve()
    folder = cache / "recolor" / f"{module.name}-{module.version}"
    if not (folder / program).exists():
        _build_once(module, folder)
    return folder / program


def _build_once(module: _Module, folder: Path) -> None:
    if not shutil.which("go"):
        raise LocalError(
            f"Go is needed to build {module.name} {module.version}, and `go` is not on the PATH. Install Go, "
            f"or set {FOLDER_VARIABLE} to a folder that holds {', '.join(module.programs)}."
        )
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(f"{folder.name}.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _say(f"Waiting for another build of {module.name} to finish.")
            fcntl.flock(lock, fcntl.LOCK_EX)
        if all((folder / program).exists() for program in module.programs):
            return
        partial = folder.with_name(f"{folder.name}.partial")
        shutil.rmtree(partial, ignore_errors=True)
        _say(f"Building {module.name} {module.version} into {folder}. It takes about {module.minutes} minutes, once.")
        _compile(module, partial)
        if "etcd" in module.programs:
            # Go names a program after its package, which for etcd is go.etcd.io/etcd/server/v3.
            (partial / "server").rename(partial / "etcd")
        shutil.rmtree(folder, ignore_errors=True)
        partial.rename(folder)


def _compile(module: _Module, output: Path) -> None:
    command = ["go", "build", "-v", "-o", f"{output}/", "-ldflags", _linker_flags(module), "tool"]
    started = reported = time.monotonic()
    downloaded = compiled = 0
    recent: deque[str] = deque(maxlen=20)
    environment = {**os.environ, "GOWORK": "off"}
    with subprocess.Popen(command, cwd=module.source, env=environment, stderr=subprocess.PIPE, text=True) as go:
        for line in go.stderr or ():
            recent.append(line)
            if line.startswith("go: downloading"):
                downloaded += 1
            else:
                compiled += 1
            if time.monotonic() - reported > _PROGRESS_SECONDS:
                reported = time.monotonic()
                _say(f"  {reported - started:4.0f} s: {downloaded} modules downloaded, {compiled} packages compiled")
    if go.returncode:
        raise LocalError(f"`go build` failed in {module.source}:\n{''.join(recent)}")
    _say(f"Built {module.name} in {time.monotonic() - started:.0f} s.")


def _linker_flags(module: _Module) -> str:
    if module is not _KUBERNETES:
        return "-s -w"
    # Without these the programs report v0.0.0, which Helm's version checks refuse.
    major, minor = module.version.removeprefix("v").split(".")[:2]
    stamps = {"gitVersion": module.version, "gitMajor": major, "gitMinor": minor}
    return "-s -w " + " ".join(f"-X k8s.io/component-base/version.{name}={value}" for name, value in stamps.items())


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
