"""Runs the script as `python SCRIPT` would, and ends the run as the script ends."""

from __future__ import annotations

import atexit
import builtins
import contextlib
import importlib.machinery
import os
import sys
import threading
import traceback
import types
from typing import NoReturn

from . import bridge, clocks, imports, margins, stdlib_random

#: Exceptions that more often mean a slip in the script than a failure of what it models.
SLIPS = (NameError, AttributeError, TypeError)

#: The frames that a traceback leaves out.
HIDDEN = (os.path.dirname(__file__), "<frozen importlib")


def main(started_with: set[str]) -> NoReturn:
    """`started_with` are the modules that the interpreter had imported by itself."""
    path = sys.argv[0]
    sys.path[0] = os.path.dirname(os.path.realpath(path))
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    threading.excepthook = threading.__excepthook__ = _end_thread
    bridge.add_sampler(os.path.dirname(__file__) + os.sep)
    stdlib_random.take_over()
    imports.take_over(
        {
            "asyncio.selector_events": clocks.take_over_asyncio,
            "numpy.random": _take_over_numpy,
            "scipy": lambda scipy: bridge.add_sampler(scipy.__path__[0] + os.sep),
            "simpy.core": clocks.take_over_simpy,
            "simpy.rt": clocks.take_over_simpy_realtime,
        }
    )
    imports.uncover(sys.path[0], set(sys.modules) - started_with)

    script = sys.modules["__main__"] = types.ModuleType("__main__")
    loader = importlib.machinery.SourceFileLoader("__main__", path)
    vars(script).update(__file__=path, __cached__=None, __builtins__=builtins, __loader__=loader)
    try:
        source = loader.get_data(path)
        code = compile(margins.parse(source, path), path, "exec", dont_inherit=True)
        imports.prepare_for(source)
        bridge.load(False)
        exec(code, vars(script))  # noqa: S102
    except SystemExit as request:
        _exit(request.code)
    except BaseException as error:  # noqa: BLE001
        _crash(error)
    _exit(None)


def _take_over_numpy(_: types.ModuleType) -> None:
    from . import numpy_random

    numpy_random.take_over()


def _exit(code: object) -> NoReturn:
    """Does what a script can see of the interpreter's shutdown. Freeing every object would take longer than most runs."""
    if code is not None and not isinstance(code, int):
        print(code, file=sys.stderr)
        code = 1
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()
    _flush()
    os._exit((code or 0) & 0xFF)


def _flush() -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()


def _end_thread(ending: threading.ExceptHookArgs) -> None:
    if ending.exc_value is not None and not isinstance(ending.exc_value, SystemExit):
        _crash(ending.exc_value)


def _crash(error: BaseException) -> NoReturn:
    _flush()
    is_shown = bridge.stop_threads()
    if isinstance(error, (SyntaxError, ImportError)):
        remedy = f"; the interpreter is {sys.executable}, so install it there, or name another with --python"
        bridge.give_up(_summary(error) + (remedy if isinstance(error, ModuleNotFoundError) else ""))
    if bridge.in_setup() or isinstance(error, SLIPS):
        bridge.warn(
            "script-error", f"{_summary(error)}. This counts as `crash`; if it is not meant to, mend the script"
        )
    text = _traceback(error) if is_shown else _outline(error)
    bridge.crash(text.rstrip().encode(errors="backslashreplace").decode().replace("\0", "\\0"))


def _summary(error: BaseException) -> str:
    """One line, with the innermost place in the user's own code."""
    places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    places = [place for place in places if not imports.is_library(place[0])]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno or 1))
    where = "".join(f"{os.path.basename(path)}:{line}: " for path, line in places[-1:])
    return where + " ".join(traceback.format_exception_only(type(error), error)[-1].split())


def _traceback(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(HIDDEN)]
    return "".join(report.format())


def _outline(error: BaseException) -> str:
    """The traceback without its source lines and causes, which would take longer to find than many a run."""
    codes = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    shown = [(code, line) for code, line in codes if not code.co_filename.startswith(HIDDEN)][-20:]
    frames = "".join(f'  File "{code.co_filename}", line {line}, in {code.co_name}\n' for code, line in shown)
    message = ""
    with contextlib.suppress(Exception):
        message = str(error)
    return f"Traceback (most recent call last):\n{frames}{type(error).__name__}{message and ': '}{message}"
