"""Draws from each sampler that fcssc replaces, and fails unless the sample fits scipy's distribution function."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

SIZE = 4000
#: For each of about 130 samples.
FALSE_ALARM = 1e-6

STANDARD: dict[str, tuple[Callable[[], float], Any]] = {
    "random": (random.random, stats.uniform()),
    "gauss": (lambda: random.gauss(1, 2), stats.norm(1, 2)),
    "lognormvariate": (lambda: random.lognormvariate(0, 0.5), stats.lognorm(0.5)),
    "expovariate": (lambda: random.Random().expovariate(2), stats.expon(0, 0.5)),
    "betavariate": (lambda: random.betavariate(2, 3), stats.beta(2, 3)),
    "randint": (lambda: random.randint(1, 6), stats.randint(1, 7)),
    "choice": (lambda: random.choice(range(3)), stats.randint(0, 3)),
    "randrange": (lambda: random.randrange(10**30) / 10**30, stats.uniform()),
    "getrandbits": (lambda: random.getrandbits(3), stats.randint(0, 8)),
    "SystemRandom": (random.SystemRandom().random, stats.uniform()),
}

NUMPY: list[tuple[str, tuple[float, ...], Any]] = [
    ("random", (), stats.uniform()),
    ("uniform", (1, 3), stats.uniform(1, 2)),
    ("standard_normal", (), stats.norm()),
    ("normal", (1, 2), stats.norm(1, 2)),
    ("lognormal", (1, 0.5), stats.lognorm(0.5, 0, np.e)),
    ("standard_exponential", (), stats.expon()),
    ("exponential", (3,), stats.expon(0, 3)),
    ("weibull", (1.5,), stats.weibull_min(1.5)),
    ("pareto", (2,), stats.lomax(2)),
    ("power", (3,), stats.powerlaw(3)),
    ("rayleigh", (2,), stats.rayleigh(0, 2)),
    ("standard_cauchy", (), stats.cauchy()),
    ("standard_gamma", (0.3,), stats.gamma(0.3)),
    ("gamma", (1, 2), stats.expon(0, 2)),
    ("gamma", (2.5, 2), stats.gamma(2.5, 0, 2)),
    ("chisquare", (3,), stats.chi2(3)),
    ("standard_t", (3,), stats.t(3)),
    ("beta", (0.5, 2), stats.beta(0.5, 2)),
    ("geometric", (0.2,), stats.geom(0.2)),
    ("poisson", (4,), stats.poisson(4)),
    ("poisson", (1000,), stats.poisson(1000)),
    ("binomial", (10, 0.3), stats.binom(10, 0.3)),
    ("laplace", (1, 2), stats.laplace(1, 2)),
]


def check(name: str, sample: Any, law: Any) -> None:
    """By the inequality of Dvoretzky, Kiefer and Wolfowitz, which holds for discrete laws too."""
    values = np.sort(np.asarray(sample))
    distance = np.abs(np.searchsorted(values, values, "right") / SIZE - law.cdf(values)).max()
    assert len(values) == SIZE and distance < np.sqrt(np.log(2 / FALSE_ALARM) / (2 * SIZE)), name


for name, (draw, law) in STANDARD.items():
    check(name, [draw() for _ in range(SIZE)], law)
for source in (np.random, np.random.default_rng(1)):
    for name, parameters, law in NUMPY:
        method = getattr(source, name)
        check(name, [method(*parameters) for _ in range(SIZE)], law)
        check(f"array of {name}", method(*parameters, size=SIZE), law)
check("randint", np.random.randint(2, 9, SIZE), stats.randint(2, 9))
check("integers", np.random.Generator(np.random.Philox(1)).integers(2, 9, SIZE), stats.randint(2, 9))
check("broadcast", np.random.normal(np.ones(SIZE), 2), stats.norm(1, 2))
check("rvs", stats.gamma(2).rvs(SIZE, random_state=1), stats.gamma(2))
print("fits")
