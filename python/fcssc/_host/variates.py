"""numpy's continuous distributions as monotone functions of few draws, so that a rare value is a rare draw.

Each formula has the name and the parameters of numpy's method. Before it draws, it raises TypeError or ValueError
for arguments that it leaves to numpy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import bridge

#: A float, or an array of them.
Real = Any
#: None for one float.
Shape = Any

FORMULAS: dict[str, Callable[..., Real]] = {}


def _source(normals: bool) -> Callable[[Shape], Real]:
    """Standard normal or uniform variates."""
    bits = np.random.PCG64(0)
    bridge.adopt(bits.capsule, False, normals)
    many, one = np.random.Generator(bits).random, bridge.normal if normals else bridge.uniform

    def draw(shape: Shape) -> Real:
        if shape is None:
            return one()
        bridge.mark_site()
        return many(shape)

    return draw


_uniform, _normal = _source(False), _source(True)


def _exponential(shape: Shape) -> Real:
    return -math.log1p(-bridge.uniform()) if shape is None else -np.log1p(-_uniform(shape))


def _read(size: Any, *parameters: Any, positive: int = 0) -> tuple[Any, ...]:
    """The shape of the result, and the parameters as floats or arrays. The last `positive` must be above 0."""
    if all(isinstance(parameter, (float, int)) for parameter in parameters):
        values: list[Real] = [float(parameter) for parameter in parameters]
        if all(0 < value < math.inf for value in values[len(values) - positive :]):
            return (size, *values)
        raise ValueError
    values = [np.asarray(parameter).astype(float, casting="safe") for parameter in parameters]
    common = np.broadcast(0, *values).shape
    shape = common if size is None else np.empty(size, bool).shape
    if np.broadcast_shapes(shape, common) != shape:
        raise ValueError
    if not all(np.all((value > 0) & (value < math.inf)) for value in values[len(values) - positive :]):
        raise ValueError
    return (None, *map(float, values)) if size is None and not shape else (shape, *values)


def _apply(function: Callable[[Real], Real], shape: Shape, value: Real) -> Real:
    return float(function(value)) if shape is None else function(value)


def _one_gamma(k: float) -> float:
    """Marsaglia and Tsang (2000), whose proposal rises with one normal variate and is nearly always accepted."""
    if k == 1:
        return float(_exponential(None))
    if k < 1:
        return _one_gamma(k + 1) * math.pow(bridge.uniform(), 1 / k)
    d = k - 1 / 3
    while True:
        x = bridge.normal()
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log1p(-bridge.uniform()) < x * x / 2 + d * (1 - v + math.log(v)):
            return d * v


def _gamma(shape: Shape, k: Real) -> Real:
    """The same, for a whole array at once."""
    if shape is None:
        return _one_gamma(k)
    result = np.empty(shape)
    k, flat = np.broadcast_to(k, result.shape).ravel(), result.reshape(-1)
    wanted = np.arange(k.size)
    while wanted.size:
        d, x = (k + (k < 1) - 1 / 3)[wanted], _normal(wanted.size)
        v = np.maximum((1 + x / np.sqrt(9 * d)) ** 3, 1e-300)
        flat[wanted] = d * v
        wanted = wanted[np.log1p(-_uniform(wanted.size)) >= x * x / 2 + d * (1 - v + np.log(v))]
    flat[k < 1] *= _uniform(np.count_nonzero(k < 1)) ** (1 / k[k < 1])
    return result


def _formula(function: Callable[..., Real]) -> Callable[..., Real]:
    FORMULAS[function.__name__] = function
    return function


@_formula
def standard_normal(size: Any = None) -> Real:
    return _normal(size)


@_formula
def normal(loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Real:
    shape, loc, scale = _read(size, loc, scale, positive=1)
    return loc + scale * _normal(shape)


@_formula
def lognormal(mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Real:
    shape, mean, sigma = _read(size, mean, sigma, positive=1)
    return _apply(np.exp, shape, mean + sigma * _normal(shape))


@_formula
def standard_exponential(size: Any = None) -> Real:
    return _exponential(size)


@_formula
def exponential(scale: Any = 1.0, size: Any = None) -> Real:
    shape, scale = _read(size, scale, positive=1)
    return scale * _exponential(shape)


@_formula
def weibull(a: Any, size: Any = None) -> Real:
    shape, a = _read(size, a, positive=1)
    return _apply(lambda e: np.power(e, 1 / a), shape, _exponential(shape))


@_formula
def pareto(a: Any, size: Any = None) -> Real:
    shape, a = _read(size, a, positive=1)
    return _apply(np.expm1, shape, _exponential(shape) / a)


@_formula
def power(a: Any, size: Any = None) -> Real:
    shape, a = _read(size, a, positive=1)
    return _uniform(shape) ** (1 / a)


@_formula
def rayleigh(scale: Any = 1.0, size: Any = None) -> Real:
    shape, scale = _read(size, scale, positive=1)
    return scale * (2 * _exponential(shape)) ** 0.5


@_formula
def standard_cauchy(size: Any = None) -> Real:
    return _apply(np.tan, size, math.pi * (_uniform(size) - 0.5))


@_formula
def standard_gamma(shape: Any, size: Any = None) -> Real:
    return gamma(shape, 1.0, size)


@_formula
def gamma(shape: Any, scale: Any = 1.0, size: Any = None) -> Real:
    size, k, scale = _read(size, shape, scale, positive=2)
    return scale * _gamma(size, k)


@_formula
def chisquare(df: Any, size: Any = None) -> Real:
    shape, df = _read(size, df, positive=1)
    return 2 * _gamma(shape, df / 2)


@_formula
def standard_t(df: Any, size: Any = None) -> Real:
    """Bailey (1994): a radius with the tail of the result, times the cosine of an angle."""
    shape, df = _read(size, df, positive=1)
    radius = (df * _apply(np.expm1, shape, 2 * _exponential(shape) / df)) ** 0.5
    return -radius * _apply(np.cos, shape, math.pi * _uniform(shape))


@_formula
def beta(a: Any, b: Any, size: Any = None) -> Real:
    shape, a, b = _read(size, a, b, positive=2)
    if np.any(np.maximum(a, b) < 0.1):
        raise ValueError  # Both gamma variates could underflow.
    part = _gamma(shape, a)
    return part / (part + _gamma(shape, b))


@_formula
def geometric(p: Any, size: Any = None) -> Real:
    shape, p = _read(size, p, positive=1)
    if np.any((p >= 1) | (p < 1e-16)):
        raise ValueError
    trials = _exponential(shape) // -np.log1p(-p) + 1
    return int(trials) if shape is None else trials.astype(np.int64)


@_formula
def poisson(lam: Any = 1.0, size: Any = None) -> Real:
    """By a table of the upper tail, which keeps its digits where the distribution function would round to 1."""
    shape, lam = _read(size, lam, positive=1)
    if np.ndim(lam) or lam > 500:
        raise ValueError
    tail = _poisson_tail(float(lam))
    count = len(tail) - tail.searchsorted(1 - _uniform(shape))
    return int(count) if shape is None else count


@functools.lru_cache(maxsize=16)
def _poisson_tail(lam: float) -> Real:
    """P(X > k), for k from where that is negligible down to 0."""
    counts = np.arange(1, int(lam + 12 * math.sqrt(lam)) + 40)
    return (math.exp(-lam) * (lam / counts).cumprod())[::-1].cumsum()
