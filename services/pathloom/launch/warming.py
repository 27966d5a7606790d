"""Fills the cache of compiled kernels, a service on each core."""

import asyncio
from collections.abc import Callable, Iterable

from pathloom.launch.catalogue import load_services
from pathloom.rpc.frames import Setup
from pathloom.rpc.settings import usable_cpus
from pathloom.rpc.worker import Worker

# Hears how many services are warm, out of how many, and the kernel that is being compiled, if any.
OnNews = Callable[[int, int, str], None]
_FOR_EVERY_SERVER = "pathloom.rpc.census:warm_up"


def warm_services(names: Iterable[str], on_news: OnNews = lambda *_: None) -> None:
    warm_ups = [service.warm_up for service in load_services(names) if service.warm_up]
    done = 0

    async def warm(warm_up: str, cores: asyncio.Semaphore) -> None:
        nonlocal done
        async with cores:
            setup = Setup((warm_up, _FOR_EVERY_SERVER, "pathloom.kernels.cache:keep_in_the_install"))
            worker = Worker(setup, lambda kernel: on_news(done, len(warm_ups), kernel))
            try:
                await worker.warmed()
            finally:
                worker.kill()
        done += 1
        on_news(done, len(warm_ups), "")

    async def warm_all() -> None:
        cores = asyncio.Semaphore(usable_cpus())
        await asyncio.gather(*(warm(warm_up, cores) for warm_up in warm_ups))

    asyncio.run(warm_all())
