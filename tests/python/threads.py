"""A thread raises if its work, of exponential length, takes over a second: with probability 1/e."""

import queue
import random
import threading
import time

results: "queue.Queue[float]" = queue.Queue()


def work() -> None:
    start = time.monotonic()
    time.sleep(random.expovariate(1))
    if time.monotonic() - start > 1:
        raise TimeoutError("too slow")
    results.put(time.monotonic())


threading.Thread(target=work).start()
results.get(timeout=100)
