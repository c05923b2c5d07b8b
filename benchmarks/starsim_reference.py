"""Starsim and STIsim as yardsticks. They keep explicit partnerships, which the cohort engine does not."""

import time
from collections.abc import Callable
from typing import Any


def starsim_nanoseconds(agents: int = 100_000, years: int = 25) -> float | None:
    """Per person-quarter: HIV on a male–female network, with births and deaths. None if not installed."""
    try:
        import starsim as ss
        from starsim.library import HIV
    except ImportError:
        return None

    def modules() -> dict[str, Any]:
        return {
            "networks": ss.MFNet(),
            "diseases": HIV(beta=0.002, init_prev=0.1),
            "demographics": [ss.Births(birth_rate=ss.peryear(25)), ss.Deaths(death_rate=ss.peryear(15))],
        }

    return _nanoseconds(modules, agents, years)


def stisim_nanoseconds(agents: int = 100_000, years: int = 10) -> float | None:
    """The same for STIsim: its HIV, on its network of risk groups and ages, with pregnancies and deaths."""
    try:
        import starsim as ss
        import stisim as sti
    except ImportError:
        return None

    def modules() -> dict[str, Any]:
        return {
            "networks": sti.StructuredSexual(),
            "diseases": sti.HIV(init_prev=0.1),
            "demographics": [ss.Pregnancy(fertility_rate=100), ss.Deaths(death_rate=ss.peryear(15))],
        }

    return _nanoseconds(modules, agents, years)


def _nanoseconds(modules: Callable[[], dict[str, Any]], agents: int, years: int) -> float:
    import starsim as ss

    def simulation(agents: int, years: int) -> "ss.Sim":
        return ss.Sim(n_agents=agents, start=2000, stop=2000 + years, dt=0.25, verbose=0, **modules()).init()

    simulation(1000, 2).run()  # compile
    ready = simulation(agents, years)
    started = time.process_time()
    ready.run()
    return 1e9 * (time.process_time() - started) / ready.results.n_alive.sum()
