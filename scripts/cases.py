"""The examples with exact answers, none of them from simulation, and how to run one.

Run this file to list them.
"""

import itertools
import json
import math
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

ROOT = Path(__file__).resolve().parents[1]
FCSSC = os.environ.get("FCSSC", str(ROOT / "target/release/fcssc"))

Result = dict[str, Any]
Moves = Callable[[int], Iterable[tuple[int, float]]]


@dataclass(frozen=True)
class Case:
    name: str
    program: str
    prop: str
    exact: float | None
    args: tuple[str, ...] = ()
    # Where its source is, if not among the examples.
    source: str | None = None


def reach(moves: Moves, goal: int, steps: int) -> float:
    """The chance that a chain which starts at 0 gets to `goal` or beyond within `steps`."""
    chances, reached = {0: 1.0}, 0.0
    for _ in range(steps):
        later: dict[int, float] = {}
        for state, chance in chances.items():
            for target, share in moves(state):
                if target >= goal:
                    reached += chance * share
                else:
                    later[target] = later.get(target, 0.0) + chance * share
        chances = later
    return reached


def streak(chance: float) -> Moves:
    return lambda length: [(length + 1, chance), (0, 1 - chance)]


def queue(arrival: float) -> Moves:
    return lambda length: [(length + 1, arrival), (max(length - 1, 0), 1 - arrival)]


def ruin(capital: float, barrier: float, premium: float) -> float:
    """Cramér and Lundberg's formula for claims of mean 1 at rate 1, stopped at a barrier."""

    def ever(start: float) -> float:
        return math.exp(-(1 - 1 / premium) * start) / premium

    return (ever(capital) - ever(barrier)) / (1 - ever(barrier))


def either(first: float, second: float) -> float:
    return first + second - first * second


def normal_tail(level: float, variance: float) -> float:
    return math.erfc(level / math.sqrt(2 * variance)) / 2


def poisson_below(count: int, mean: float) -> float:
    return sum(math.exp(-mean) * mean**k / math.factorial(k) for k in range(count))


def shocks(damage: int) -> list[tuple[int, float]]:
    harms = {0: 0.85, 1: 0.08, 3: 0.04, 6: 0.02, 10: 0.01}
    return [(damage + harm, chance) for harm, chance in harms.items()]


def intrusion(stage: int) -> list[tuple[int, float]]:
    return [(stage, 0.6), (0, 0.36), (stage + 1, 0.04)]


def binomial_below(count: int, tries: int, chance: float) -> float:
    return sum(math.comb(tries, k) * chance**k * (1 - chance) ** (tries - k) for k in range(count))


def redundancy() -> float:
    """Gauss and Seidel's iteration over the numbers of broken parts."""
    installed, fatal, failure_rates = (8, 6, 5), (6, 5, 4), (0.01, 0.006, 0.002)
    chances = dict.fromkeys(itertools.product(*map(range, fatal)), 0.0)

    def after_next_step(state: tuple[int, ...]) -> float:
        def moved(kind: int, change: int) -> float:
            later = tuple(count + change * (place == kind) for place, count in enumerate(state))
            return chances.get(later, 1.0)

        steps = [(failure_rates[kind] * (installed[kind] - state[kind]), moved(kind, 1)) for kind in range(3)]
        steps += [(1.0, moved(kind, -1)) for kind in range(3) if state[kind]][:1]
        return sum(rate * chance for rate, chance in steps) / sum(rate for rate, _ in steps)

    for _ in range(40):
        chances.update((state, after_next_step(state)) for state in list(chances)[1:])
    return after_next_step((0, 0, 0))


def spooler_reaches(level: int) -> float:
    return reach(queue(0.3), level, 100)


def spooler_quantile(level: float) -> int:
    return next(jobs for jobs in itertools.count() if spooler_reaches(jobs + 1) <= 1 - level)


def assembly(parts: int) -> float:
    """The long-run share of time with so many parts at the second station, by Gauss and Seidel's iteration."""
    shares = dict.fromkeys(itertools.product(range(11), repeat=2), 1.0)
    for _ in range(500):
        for first, second in shares:
            sources = [((first - 1, second), 3), ((first + 1, second - 1), 2), ((first, second + 1), 6)]
            leaving = 3 * (first < 10) + 2 * (first > 0 and second < 10) + 6 * (second > 0)
            inflow = sum(rate * shares.get(source, 0.0) for source, rate in sources)
            shares[first, second] = (shares[first, second] + inflow / leaving) / 2
    return sum(share for (_, second), share in shares.items() if second == parts) / sum(shares.values())


# The cases that the speed targets are set for. The bare numbers come from dynamic programming or a
# linear solve over each program's whole chain.
REFERENCE = [
    Case("incrementer-3", "incrementer", "F value>=3", 1.159612e-3),
    Case("incrementer-7", "incrementer", "F value>=7", 3.725290e-9),
    Case("incrementer-50", "incrementer", "F counter>=50", reach(streak(0.5), 50, 400), ("counter",)),
    Case("incrementer-c10", "incrementer", "F c10", 7.764811e-11, ("symbols",)),
    Case("chemical-400", "chemical", "F<=3000 d>400", 5.443751e-2),
    Case("chemical-450", "chemical", "F<=3000 d>450", 3.199752e-7),
    Case("chemical-470", "chemical", "F<=3000 d>470", 1.502749e-10),
    Case("chemical-490", "chemical", "F<=3000 d>490", 1.402480e-14),
    Case("tandem-8", "tandem", "F q2>=8", 5.602364e-6),
    Case("tandem-14", "tandem", "F q2>=14", 1.138931e-9, ("14",)),
    Case("tandem-24", "tandem", "F q2>=24", 1.316892e-15, ("24",)),
    Case("channel-5", "channel", "F<=1000 G<=5 lost", 3.127130e-1),
    Case("channel-35", "channel", "F<=1000 G<=35 lost", 1.042721e-10),
    Case("pipeline", "pipeline", "F<=0.5s done", 0.5**10 / math.factorial(10)),
    Case("philosophers-2s", "philosophers", "F<=2s eat", None),
    Case("philosophers-0.2s", "philosophers", "F<=0.2s eat", None),
]

FURTHER = [
    Case("deadline", "deadline", "!F<=60s done", poisson_below(20, 60)),
    Case("insurer", "insurer", "F capital<0", ruin(50, 70, 1.5)),
    Case("intrusion", "intrusion", "F breach", reach(intrusion, 10, 300)),
    Case("watchdog", "watchdog", "F reboot", reach(streak(math.exp(-0.1 / 0.035)), 7, 200)),
    Case("fatigue", "fatigue", "F fracture", reach(shocks, 230, 150)),
    Case("mailbox", "mailbox", "F overflow", reach(queue(0.3), 31, 500)),
    Case(
        "two-faults",
        "two_faults",
        "F (retries>=10 | backlog>=40)",
        either(reach(streak(0.05), 10, 200), reach(queue(0.38), 40, 200)),
    ),
    Case("gyroscope", "gyroscope", "F (docked & error>14)", normal_tail(14, sum(0.81**k for k in range(60)))),
    Case("redundancy", "redundancy", "F stopped", redundancy()),
    Case("heartbeats", "heartbeats", "F dead", binomial_below(22, 150, 0.4)),
    Case("landing", "landing", "F missed", either(2 * normal_tail(35, 30), normal_tail(70, 120))),
]

QUANTITIES = [
    Case("spooler-mean", "spooler", "E [ max(jobs) ]", sum(map(spooler_reaches, range(1, 40)))),
    Case("spooler-penalty", "spooler", "E [ final(penalty) ]", 1e6 * spooler_reaches(20)),
    Case("spooler-common-quantile", "spooler", "Q=0.99 [ max(jobs) ]", spooler_quantile(0.99)),
    Case("spooler-rare-quantile", "spooler", "Q=0.9999999 [ max(jobs) ]", spooler_quantile(0.9999999)),
    Case("assembly-idle", "assembly", "S=? [ q2==0 ]", assembly(0)),
    Case("assembly-full", "assembly", "S=? [ q2==10 ]", assembly(10)),
]


def from_header(source: Path) -> Case:
    """The case that the second line of a program states."""
    found = re.search(r"`(.*)` has probability (\S+),", source.read_text())
    assert found, source
    return Case(source.stem.replace("_", "-"), source.stem, found[1], float(found[2]), source=str(source))


# Routes that open with one rare draw, hidden state, and programs with no events on the way.
DRAWS = [
    Case("common-cause", "common_cause", "F down>=4", 6.3768e-8, ("1e-8",)),
    *(from_header(path) for path in sorted((ROOT / "tests/draws").iterdir()) if "` has probability" in path.read_text()),
]

CASES = REFERENCE + FURTHER + DRAWS + QUANTITIES


def select(beginnings: list[str]) -> list[Case]:
    return [case for case in CASES if not beginnings or case.name.startswith(tuple(beginnings))]


class Example:
    """A case's program, compiled in a temporary folder."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.folder = tempfile.TemporaryDirectory()
        self.binary = f"{self.folder.name}/{case.program}"
        source = case.source or f"{ROOT}/examples-c/{case.program}.c"
        subprocess.run([FCSSC, "cc", "-O2", "-o", self.binary, source, "-lm"], check=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.folder.cleanup()

    def run(self, seed: int, *options: str) -> Result:
        with tempfile.TemporaryDirectory() as out:
            command = [FCSSC, "run", self.binary, "--prop", self.case.prop, "--json", "--out", out]
            command += ["--seed", str(seed), *options, "--", *self.case.args]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 3):
            raise RuntimeError(f"{self.case.name}, seed {seed}: {done.stderr}")
        result: Result = json.loads(done.stdout)
        return result


if __name__ == "__main__":
    for case in CASES:
        print(f"{case.name:18} {case.prop:32} {'' if case.exact is None else f'{case.exact:.6e}'}")
