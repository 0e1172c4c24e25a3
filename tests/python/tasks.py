"""Three tries in a row time out with probability e^-3, and then it gives up after exactly 0.3 s."""

import asyncio
import random

import fcssc


async def main() -> None:
    for _ in range(3):
        try:
            return await asyncio.wait_for(asyncio.sleep(random.expovariate(10)), timeout=0.1)
        except asyncio.TimeoutError:
            fcssc.emit("timeout")
    fcssc.emit("gave_up")


asyncio.run(main())
