"""The runtime's side of a script; the source is bridge.c."""

from typing import NoReturn, SupportsFloat

def uniform() -> float:
    """Uniform in [0, 1). Like all draws, it has the line that asked for it as its site."""

def normal() -> float:
    """Standard normal, and a rising function of one uniform."""

def bits() -> int:
    """64 random bits."""

def count_draws() -> int:
    """How many draws this run has made."""

def mark_site() -> None:
    """Makes the calling line the site of the adopted generators' next draws."""

def adopt(capsule: object, narrow: bool, normals: bool, /) -> None:
    """Makes a numpy bit generator draw from the run's stream.

    Its raw words have 32 bits if `narrow`, and its doubles are standard normal if `normals`.
    """

def add_sampler(prefix: str, /) -> None:
    """Code whose path begins so draws for its callers, and is never a site itself."""

def emit(symbol: str, /, **variables: SupportsFloat) -> None: ...
def set(name: str, value: SupportsFloat, /) -> None: ...
def advance(seconds: SupportsFloat, /) -> None: ...
def now() -> float: ...
def snapshot() -> None: ...
def action(name: str, low: float, high: float, /) -> float: ...
def elapsed() -> float:
    """Seconds since the program began, whereas `now` counts from the snapshot."""

def advance_to(seconds: SupportsFloat, /) -> bool:
    """Sleeps until `elapsed` is this, and returns False if it is more already."""

def wait_readable(descriptor: int, nanoseconds: int, /) -> bool:
    """Waits for at most that long, and says whether the descriptor can be read."""

def expect_snapshot() -> None:
    """Announces, during the set-up, that `snapshot` may be called."""

def load(loading: bool, /) -> bool:
    """Says whether a library is being loaded, and returns what was said before.

    What it then reads of the date, the process id and the system's entropy does not end the set-up.
    """

def in_setup() -> bool:
    """Whether all so far is done once, for all runs."""

def stop_threads() -> bool:
    """Keeps the other threads from running ever again, and says whether a person will see this run."""

def warn(code: str, message: str, /) -> None: ...
def give_up(message: str, /) -> NoReturn:
    """Stops the analysis with an error."""

def crash(description: str, /) -> NoReturn:
    """Ends the run with the event `crash`."""
