"""Keeps the clocks of asyncio and SimPy exactly in step with the run's."""

from __future__ import annotations

import functools
import math
import selectors
from typing import Any

from . import bridge


class _ExactSelector(selectors.EpollSelector):
    """epoll rounds a wait up to milliseconds, so that timers would tie, and three waits of 0.1 s could outlast 0.3 s."""

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None or timeout <= 0:
            return super().select(timeout)
        return super().select(0) if bridge.wait_readable(self.fileno(), max(round(timeout * 1e9), 1)) else []


def take_over_asyncio(selector_events: Any) -> None:
    loop = selector_events.BaseSelectorEventLoop
    create = loop.__init__

    @functools.wraps(create)
    def create_exact(self: Any, selector: selectors.BaseSelector | None = None) -> None:
        create(self, _ExactSelector() if selector is None else selector)

    # A timer is due when it is less than the resolution away, which floats must be able to tell after years too.
    loop._clock_resolution = property(lambda _: 1e-9 + math.ulp(1e4 + bridge.elapsed()), lambda _, __: None)
    loop.__init__ = create_exact


def take_over_simpy(core: Any) -> None:
    environment = core.Environment
    create, step_alone = environment.__init__, environment.step
    advance_to, elapsed, never = bridge.advance_to, bridge.elapsed, math.inf

    @functools.wraps(create)
    def create_in_step(self: Any, *args: object, **keywords: object) -> None:
        create(self, *args, **keywords)
        advance_to(self._now)
        self._fcssc_lag = max(elapsed() - float(self._now), 0)

    @functools.wraps(step_alone)
    def step(self: Any) -> None:
        queue = self._queue
        if queue and self._now < (time := queue[0][0]) < never:
            if lag := self._fcssc_lag:
                _warn_of_lag()
            if not advance_to(float(time) + lag):
                _warn_of_lag()
        step_alone(self)

    environment._fcssc_lag = 0
    environment.__init__, environment.step = create_in_step, step


def take_over_simpy_realtime(realtime: Any) -> None:
    """Its own waits would come on top of ours."""
    del realtime.RealtimeEnvironment.step


def _warn_of_lag() -> None:
    bridge.warn(
        "simpy-clock",
        "the run's clock is ahead of env.now, since the script runs several SimPy environments or sleeps; "
        "time bounds count from the start of the run, across all of them",
    )
