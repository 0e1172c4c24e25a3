"""Fails rarely, and shows nothing but a comparison: of a sum at the end, or of a backlog at each step."""

import random
import sys

if sys.argv[1] == "sum":
    assert sum([random.gauss(0, 1) for _ in range(4)]) < 9
else:
    backlog = 0
    for _ in range(20):
        backlog = backlog + 1 if random.random() < 0.2 else 0
        if backlog >= 9:
            raise OverflowError
