"""A walk from 1 that steps up with probability 0.3, until 0. It reaches n with probability (r - 1) / (r^n - 1),
where r = 7/3. A step takes half a second."""

import random

import fcssc

fcssc.emit("set_up")
fcssc.snapshot()
height = 1
while height > 0:
    height += 1 if random.random() < 0.3 else -1
    fcssc.advance(0.5)
    fcssc.set("clock", fcssc.now())
    fcssc.emit("step", height=height)
