"""A SimPy model: patients come at rate 1, and one doctor sees them at rate 2. The run ends with the 200th arrival.

`exact` gives the chance that the clinic ever holds some number: for 8 it is 0.3211, and for 32 it is 1.665e-8.
"""

import random
from collections.abc import Generator

import fcssc
import simpy

ARRIVALS = 200
Process = Generator[simpy.Event, None, None]


def patient(env: simpy.Environment, doctor: simpy.Resource) -> Process:
    with doctor.request() as turn:
        fcssc.emit("arrival", patients=doctor.count + len(doctor.queue))
        yield turn
        yield env.timeout(random.expovariate(2))


def door(env: simpy.Environment, doctor: simpy.Resource) -> Process:
    for _ in range(ARRIVALS):
        env.process(patient(env, doctor))
        yield env.timeout(random.expovariate(1))


def exact(full: int) -> float:
    """Follows the distribution of the number present from one arrival to the next."""
    found, reached = [1.0] + [0.0] * (full - 1), 0.0
    for _ in range(ARRIVALS):
        reached += found[-1]
        found = [0.0, *found[:-1]]
        for present in range(full - 1, 0, -1):
            found[present - 1] += found[present] * 2 / 3
            found[present] /= 3
    return reached


def main() -> None:
    env = simpy.Environment()
    env.run(env.process(door(env, simpy.Resource(env))))


if __name__ == "__main__":
    main()
