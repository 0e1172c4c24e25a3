"""`fcssc run` as a function."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ._command import Error, call
from ._result import Result


def run(
    program: str | os.PathLike[str],
    prop: str,
    *,
    args: Sequence[object] = (),
    seed: int | None = None,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float | None = None,
    budget: float | str | None = None,
    jobs: int | None = None,
    stdout: bool = False,
    out: str | os.PathLike[str] | None = None,
    **options: object,
) -> Result:
    """Estimates the probability that a run of `program` has the property, or tests it against a threshold.

    `program` is a Python script, which this interpreter runs, a C or C++ source file, or an executable, and
    `args` are its arguments. `budget` is in seconds, or written like "5min". Without `out`, the result's files
    last until this interpreter exits.

    Every other option of `fcssc run` is a keyword too: `max_events=1000`, `preempt=True`, a list for an option
    that is repeated, and a dict for one of the form NAME=VALUE, as in `event={"full": "queue is full"}`.

    Raises `Error` if there is no answer. A test that fails or a budget that runs out is a `Result`.
    """
    if isinstance(args, (str, bytes)):
        raise Error(f"args is a list of arguments, such as {args.split()!r}")
    if "sweep" in options:
        raise Error("a sweep has several results; call fcssc.run once for each value")
    if out is None:
        out = tempfile.mkdtemp(prefix="fcssc-")
        atexit.register(shutil.rmtree, out, ignore_errors=True)
    named = {
        "prop": prop,
        "seed": seed,
        "rel_error": rel_error,
        "abs_error": abs_error,
        "confidence": confidence,
        "budget": budget if budget is None or isinstance(budget, str) else f"{budget}s",
        "jobs": jobs,
        "stdout": stdout,
        "out": Path(out).absolute(),
        "python": sys.executable or None,
    }
    flags = [flag for name, value in {**named, **options}.items() for flag in _flags(name, value)]
    path = os.fspath(program)
    answer = call(["run", f"./{path}" if path.startswith("-") else path, "--json", *flags, "--", *map(str, args)])
    return Result.from_json(answer, Path(out).absolute())


def _flags(name: str, value: object) -> Iterator[str]:
    flag = "--" + name.replace("_", "-")
    if value is True:
        yield flag
    elif isinstance(value, Mapping):
        yield from (f"{flag}={key}={item}" for key, item in value.items())
    elif isinstance(value, (list, tuple)):
        yield from (f"{flag}={item}" for item in value)
    elif value is not None and value is not False:
        yield f"{flag}={value}"
