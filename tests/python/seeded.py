"""Prints `heads` with probability 0.3, by the generator that the argument names, whose seed is fixed."""

import random
import sys

if sys.argv[1] == "random":
    random.seed(1)
    draw = random.random()
elif sys.argv[1] == "Random":
    draw = random.Random(1).random()
else:
    import numpy as np

    np.random.seed(1)
    draw = np.random.rand() if sys.argv[1] == "legacy" else np.random.default_rng(1).random()
if draw < 0.3:
    print("heads")
