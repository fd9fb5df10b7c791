"""Tells which pods were evicted from the API server's audit log, so that no test takes the operator's word for it."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from deploy.local.waiting import wait_for


@dataclass(frozen=True)
class Attempt:
    namespace: str
    pod: str
    uid: str | None
    """The request's UID precondition."""
    status: int | None
    """201 if granted, 429 against a disruption budget, 409 for a stale UID; None if the server died first."""
    dry_run: bool
    user: str
    time: datetime


class Evictions:
    """The requests for an eviction made since this object was, in the order in which they arrived."""

    def __init__(self, audit_log):
        self._audit_log = audit_log
        self.reset()

    def reset(self):
        self._start = self._audit_log.stat().st_size if self._audit_log.exists() else 0

    @property
    def attempts(self):
        # An eviction shows in the cluster just before its outcome shows in the log.
        with suppress(TimeoutError):
            wait_for(lambda: all(entry["stage"] != "RequestReceived" for entry in self._entries()), timeout=5)
        return sorted(map(_attempt, self._entries()), key=lambda attempt: attempt.time)

    @property
    def granted(self):
        return [each for each in self.attempts if each.status in (200, 201) and not each.dry_run]

    @property
    def refused(self):
        return [each for each in self.attempts if (each.status or 0) >= 400 and not each.dry_run]

    @property
    def pods(self):
        """The name of each pod evicted, once for each time."""
        return [each.pod for each in self.granted]

    def __repr__(self):
        return f"Evictions({[f'{each.namespace}/{each.pod}: {each.status}' for each in self.attempts]})"

    def _entries(self):
        """The latest entry of each request."""
        if not self._audit_log.exists():
            return []
        with self._audit_log.open("rb") as log:
            log.seek(self._start)
            entries = [json.loads(line) for line in log if line.endswith(b"\n")]
        return list({entry["auditID"]: entry for entry in entries}.values())


def _attempt(entry):
    options = entry.get("requestObject", {}).get("deleteOptions", {})
    return Attempt(
        namespace=entry["objectRef"]["namespace"],
        pod=entry["objectRef"]["name"],
        uid=options.get("preconditions", {}).get("uid"),
        status=entry.get("responseStatus", {}).get("code"),
        dry_run="dryRun=All" in entry["requestURI"] or bool(options.get("dryRun")),
        user=entry["user"]["username"],
        time=datetime.fromisoformat(entry["requestReceivedTimestamp"]),
    )
