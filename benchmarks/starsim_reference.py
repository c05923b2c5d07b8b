"""Starsim as a yardstick. It keeps explicit partnerships, which the cohort engine does not."""

import time


def starsim_nanoseconds(agents: int = 100_000, years: int = 25) -> float | None:
    """Per person-quarter: HIV on a male–female network, with births and deaths. None if not installed."""
    try:
        import starsim as ss
        from starsim.library import HIV
    except ImportError:
        return None

    def simulation(agents: int, years: int) -> "ss.Sim":
        return ss.Sim(
            n_agents=agents,
            networks=ss.MFNet(),
            diseases=HIV(beta=0.002, init_prev=0.1),
            demographics=[ss.Births(birth_rate=ss.peryear(25)), ss.Deaths(death_rate=ss.peryear(15))],
            start=2000,
            stop=2000 + years,
            dt=0.25,
            verbose=0,
        ).init()

    simulation(1000, 2).run()  # compile
    ready = simulation(agents, years)
    started = time.process_time()
    ready.run()
    return 1e9 * (time.process_time() - started) / ready.results.n_alive.sum()
