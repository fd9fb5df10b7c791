"""Waiting for a condition, with a failure that says what never happened."""

import inspect
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def wait_for(condition: Callable[[], T | None], what: str = "", *, timeout: float = 30) -> T:
    """Calls `condition` until it returns something true, and returns that.

    A failed `assert` inside it means "not yet". The last one is shown if time runs out.
    """
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    pause = 0.01
    while True:
        try:
            if result := condition():
                return result
            last = f"it last returned {result!r}"
        except AssertionError as error:
            last = f"it last failed with: {error}"
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout:g} s for {what or _source(condition)}; {last}")
        time.sleep(pause)
        pause = min(pause * 1.3, 0.25)


def _source(condition: Callable[[], object]) -> str:
    try:
        return f"`{inspect.getsource(condition).strip()}`"
    except (OSError, TypeError):
        return repr(condition)
