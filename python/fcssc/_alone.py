"""What a model's calls do when it runs without fcssc: nothing, unless SMC_TRACE names a file for its events."""

from __future__ import annotations

import itertools
import json
import math
import os
import random
import threading
import time
from typing import SupportsFloat


class _Trace:
    def __init__(self, path: str) -> None:
        self.variables: dict[str, float | None] = {}
        self._file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        self._thread = threading.local()
        self._numbers = itertools.count(1)
        self._write({"format": "fcssc-trace", "version": 1})

    def record(self, symbol: str) -> None:
        if not hasattr(self._thread, "number"):
            self._thread.number = 0 if threading.current_thread() is threading.main_thread() else next(self._numbers)
        self._write({"run": 0, "time": now(), "thread": self._thread.number, "symbol": symbol, "vars": self.variables})

    def _write(self, line: object) -> None:
        os.write(self._file, f"{json.dumps(line, separators=(',', ':'))}\n".encode())


_origin = time.monotonic()
_trace = _Trace(os.environ["SMC_TRACE"]) if os.environ.get("SMC_TRACE") else None


def emit(symbol: str, /, **variables: SupportsFloat) -> None:
    """Sets the variables, and makes one event."""
    if _trace:
        for name, value in variables.items():
            set(name, value)
        _trace.record(symbol)


def set(name: str, value: SupportsFloat, /) -> None:
    """Sets a variable for the next event and all later ones. It is 0 until set."""
    if _trace:
        _trace.variables[name] = float(value) if math.isfinite(value) else None


def now() -> float:
    """Seconds since the start of the run."""
    return time.monotonic() - _origin


def advance(seconds: SupportsFloat, /) -> None:
    """Lets this thread sleep. A negative time counts as 0."""
    time.sleep(min(max(float(seconds), 0), 2**31))


def snapshot() -> None:
    """Ends the set-up: under fcssc, every run starts from here."""
    global _origin
    _origin = time.monotonic()


def action(name: str, low: float, high: float, /) -> float:
    """An input that `fcssc plan` chooses. Otherwise it is uniform between the two."""
    return random.SystemRandom().uniform(low, high)
