"""Statistical model checking of Python programs, and from them.

A model says what it does with `emit` and `set`, which do no harm when it runs alone:

    fcssc.emit("arrival", queue=len(queue))

A notebook or a test asks about a model, or about any other program, with `run`:

    result = fcssc.run("model.py", "F queue>=20", seed=1)
"""

import sys
from typing import TYPE_CHECKING

from ._client import run
from ._command import Error
from ._result import Caveat, Event, Replay, Result

if TYPE_CHECKING or "fcssc._host.bridge" not in sys.modules:
    from ._alone import action, advance, emit, now, snapshot
    from ._alone import set as set
else:
    from ._host.bridge import action, advance, emit, now, snapshot
    from ._host.bridge import set as set

# `set` is left out, so that `from fcssc import *` does not hide the built-in.
__all__ = ["Caveat", "Error", "Event", "Replay", "Result", "action", "advance", "emit", "now", "run", "snapshot"]
