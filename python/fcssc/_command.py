"""Finds the fcssc binary, and runs its commands."""

from __future__ import annotations

import json
import os
import shutil
import signal
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import Any


class Error(Exception):
    """fcssc could not answer. The message names the cause and the fix."""

    __module__ = "fcssc"


def binary() -> str:
    """The one named by FCSSC, else the one installed with this package, else the one on PATH."""
    folders = [
        Path(__file__).parents[1] / "bin",  # `pip install --target`
        sysconfig.get_path("scripts"),
        sysconfig.get_path("scripts", "posix_user"),
        *os.get_exec_path(),
    ]
    found = os.environ.get("FCSSC") or shutil.which("fcssc", path=os.pathsep.join(map(str, folders)))
    if not found:
        raise Error("cannot find the fcssc binary; install the wheel, or set FCSSC to its path")
    return found


def call(arguments: Sequence[str]) -> dict[str, Any]:
    """Returns the JSON object that a command prints, whatever its verdict."""
    command, pipe = [binary(), *arguments], subprocess.PIPE
    try:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, encoding="utf-8", errors="replace"
        )
    except OSError as error:
        raise Error(f"cannot start {command[0]}: {error.strerror}") from None
    try:
        printed, said = child.communicate()
    except BaseException:
        # So asked, fcssc ends its workers and saves the job.
        child.send_signal(signal.SIGTERM)
        child.communicate()
        raise
    try:
        answer: dict[str, Any] = json.loads(printed)
    except ValueError:
        cause = said.partition("error: ")[2].partition("\n\nUsage:")[0].partition("\n\nFor more information")[0]
        raise Error(cause.strip() or f"fcssc ended with status {child.returncode}: {said.strip()}") from None
    return answer
