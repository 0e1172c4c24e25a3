"""Seeds are ignored. That is harmless unless the script counts on getting the same numbers twice."""

from __future__ import annotations

from . import bridge

#: For each seed, the generator that was given it and the number of draws until then.
_given: dict[tuple[str, str], tuple[object, int]] = {}


def ignore(family: str, generator: object, seed: object) -> None:
    """Generators of one family would give the same numbers for the same seed."""
    if seed is None:
        return
    draws = bridge.count_draws()
    earlier, draws_then = _given.setdefault((family, repr(seed)), (generator, draws))
    if earlier is not generator or draws_then != draws:
        warn_of_repeat()


def warn_of_repeat() -> None:
    bridge.warn(
        "repeated-seed",
        "the script uses one seed twice, or restores a generator's state, but under fcssc all draws are "
        "independent; if it counts on the same numbers twice, draw them once and keep them",
    )
