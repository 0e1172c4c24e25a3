"""Makes `random` draw from the run's stream, with one uniform for one value where it would use several."""

from __future__ import annotations

import random
from typing import Any

from . import bridge, seeds

#: Up to this many outcomes, scaling a uniform of 53 bits favours none of them by more than 1e-8.
FEW = 1 << 26


def take_over() -> None:
    bridge.add_sampler(random.__file__)
    generator: Any = random.Random
    restore, by_rejection = generator.setstate, generator._randbelow

    def below(self: random.Random, count: int) -> int:
        return int(bridge.uniform() * count) if count <= FEW else int(by_rejection(self, count))

    def setstate(self: random.Random, state: object) -> None:
        seeds.warn_of_repeat()
        restore(self, state)

    generator.random = bridge.uniform
    generator.getrandbits = _getrandbits
    generator.gauss = generator.normalvariate = _normal
    generator.seed, generator.setstate, generator._randbelow = _seed, setstate, below
    shared = vars(random)["_inst"]
    for name in ("random", "getrandbits", "gauss", "normalvariate", "seed", "setstate"):
        setattr(random, name, getattr(shared, name))


def _seed(self: random.Random, a: object = None, version: int = 2) -> None:
    seeds.ignore("random", self, a)


def _normal(self: random.Random, mu: float = 0.0, sigma: float = 1.0) -> float:
    return mu + sigma * bridge.normal()


def _getrandbits(self: random.Random, k: int, /) -> int:
    if k < 0:
        raise ValueError("number of bits must be non-negative")
    words = b"".join(bridge.bits().to_bytes(8, "big") for _ in range(0, k, 64))
    return int.from_bytes(words, "big") >> (-k % 64)
