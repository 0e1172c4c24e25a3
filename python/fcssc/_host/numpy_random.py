"""Makes `numpy.random` draw from the run's stream.

Every bit generator is adopted, which controls every distribution. Many of numpy's samplers cannot be steered,
though: a ziggurat finds its tail in the low bits, and the polar method in the ratio of two draws. So the
distributions of `variates` are drawn from its formulas instead, whenever their arguments are ordinary. All other
calls go to numpy, which also raises the errors.
"""

from __future__ import annotations

import functools
import importlib
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from . import bridge, seeds, variates

BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")

_random: Any = importlib.import_module("numpy.random")
_Generator, _RandomState = _random.Generator, _random.RandomState


def take_over() -> None:
    bridge.add_sampler(os.path.dirname(np.__file__) + os.sep)
    classes = {name: _adopted(getattr(_random, name)) for name in BIT_GENERATORS if hasattr(_random, name)}
    stream = classes["MT19937"]()
    classes.update(Generator=_generator(), RandomState=_random_state(stream))

    def default_rng(seed: Any = None) -> Any:
        if isinstance(seed, _Generator):
            return seed
        bits = getattr(seed, "_bit_generator", seed)
        return classes["Generator"](bits if isinstance(bits, _random.BitGenerator) else classes["PCG64"](seed))

    # Whoever has kept a method of numpy's own shared generator draws from the stream too.
    _RandomState.__init__(_random.mtrand._rand, stream)
    shared = _random.mtrand._rand = classes["RandomState"]()
    functions = {name: getattr(shared, name) for name in _random.mtrand.__all__ if hasattr(shared, name)}
    names = {**classes, **functions, "default_rng": default_rng}
    for module in (_random, _random.mtrand, _random._generator, _random._pickle):
        vars(module).update({name: value for name, value in names.items() if name in vars(module)})
    _random._pickle.BitGenerators.update({name: classes[name] for name in _random._pickle.BitGenerators})


def _subclass(base: type, members: dict[str, Any]) -> Any:
    """It has the name of its base, which numpy's states and pickles record."""
    return type(base.__name__, (base,), {"__module__": "numpy.random", "__doc__": base.__doc__, **members})


def _adopted(base: Any) -> Any:
    def create(self: Any, seed: Any = None, *args: Any, **keywords: Any) -> None:
        given = (seed.entropy, seed.spawn_key) if isinstance(seed, _random.SeedSequence) else seed
        seeds.ignore(base.__name__, self, given)
        if seed is None and not args and not keywords:
            # Asking the system for a seed would be a draw. A number of its own keeps its children apart.
            seed = _random.SeedSequence(id(self))
        base.__init__(self, seed, *args, **keywords)
        bridge.adopt(self.capsule, base.__name__ == "MT19937", False)

    def restore(self: Any, state: object) -> None:
        seeds.warn_of_repeat()
        base.state.__set__(self, state)

    members = {
        "__init__": create,
        "state": property(base.state.__get__, restore),
        "random_raw": _marked(base.random_raw),
    }
    return _subclass(base, members)


def _generator() -> Any:
    def create(self: Any, bit_generator: Any) -> None:
        _Generator.__init__(self, _controlled(bit_generator))

    return _subclass(_Generator, {**_samplers(_Generator), "__init__": create})


def _random_state(stream: Any) -> Any:
    def create(self: Any, seed: Any = None) -> None:
        is_bits = isinstance(seed, _random.BitGenerator)
        _RandomState.__init__(self, _controlled(seed) if is_bits else stream)
        reseed(self, None if is_bits else seed)

    def reseed(self: Any, seed: object = None) -> None:
        seeds.ignore("RandomState", self, seed)

    # The legacy method takes its integers from the low bits.
    modern = _Generator(stream)

    def randint(self: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
        bridge.mark_site()
        return modern.integers(low, high, size, dtype)

    def randn(self: Any, *shape: int) -> Any:
        return self.standard_normal(shape or None)

    members = {"__init__": create, "seed": reseed, "randint": randint, "randn": randn}
    return _subclass(_RandomState, {**_samplers(_RandomState), **members})


def _controlled(bit_generator: Any) -> Any:
    """Adopts one that was made behind our back, such as another package's."""
    if hasattr(bit_generator, "capsule"):
        bridge.adopt(bit_generator.capsule, type(bit_generator).__name__ == "MT19937", False)
    return bit_generator


def _samplers(base: type) -> dict[str, Any]:
    methods = {name: method for name, method in vars(base).items() if callable(method) and not name.startswith("_")}
    return {
        name: _by_formula(method, variates.FORMULAS[name]) if name in variates.FORMULAS else _marked(method)
        for name, method in methods.items()
    }


def _marked(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def sample(*args: Any, **keywords: Any) -> Any:
        bridge.mark_site()
        return method(*args, **keywords)

    return sample


def _by_formula(method: Callable[..., Any], formula: Callable[..., Any]) -> Callable[..., Any]:
    by_numpy = _marked(method)

    @functools.wraps(method)
    def sample(self: Any, *args: Any, **keywords: Any) -> Any:
        try:
            return formula(*args, **keywords)
        except (TypeError, ValueError):
            pass
        return by_numpy(self, *args, **keywords)

    return sample
