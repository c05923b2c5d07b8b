import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import simulator, solved

from abm.compiling import kernel
from abm.engines.population import counting, quarter
from abm.engines.population.tiles import LANES, SPARE, TILE, slots_where, slots_where_any, tile_at

GUARD = 64


@kernel
def both_lists(column, bits, wanted, start, slots, rooms):
    tile = tile_at(start, slots)
    return slots_where(column, bits, wanted, tile, rooms[0]), slots_where_any(column, bits, tile, rooms[1])


@pytest.mark.parametrize("kind", [np.uint16, np.int32, np.bool_])
@given(
    slots=st.sampled_from([1, LANES, LANES + 1, TILE - 1, TILE, TILE + 1, 3 * TILE - LANES]),
    share=st.sampled_from([0, 0.02, 0.13, 0.9, 1]),
    bits=st.sampled_from([1, 3, 0x8005]),
    seed=st.integers(0, 99),
)
def test_the_lists_are_numpys_and_stay_within_their_room(kind, slots, share, bits, seed):
    generator, size = np.random.default_rng(seed), -(-slots // LANES) * LANES
    column = generator.integers(-(2**20), 2**20, size).astype(kind)
    column[generator.random(size) >= share] = 0
    bits = 1 if kind is np.bool_ else bits
    wanted, rooms = int(column[0]) & bits, np.full((2, TILE + SPARE + GUARD), 2**32 - 1, np.uint32)

    found = [[], []]
    for start in range(0, slots, TILE):
        for whole, part in zip(found, both_lists(column, bits, wanted, start, slots, rooms), strict=True):
            whole += part.tolist()
    masked = column.astype(np.int64) & bits
    assert found == [np.flatnonzero(masked == wanted).tolist(), np.flatnonzero(masked).tolist()]
    assert (rooms[:, -GUARD:] == 2**32 - 1).all()


def test_what_everyone_does_is_vectorised():
    engine = simulator(solved("malawi-2010"), "population", agents=100)
    pop, regime, tile = engine.new_population(0, 100), engine.before, (np.uint64(0), np.uint64(LANES))
    people, scratch = pop.columns, pop.scratch
    for loop, arguments, operation in (
        (
            quarter._apply_deaths_and_divorces,
            (people, regime.hazards[0], np.uint64(0), 0, tile, scratch),
            "sub",
        ),
        (quarter._update_beliefs, (people, regime.perceived_risks, tile), "fdiv"),
        (counting._find_cells, (people, regime.births.groups, 0, tile, scratch), "ashr"),
    ):
        fresh = numba.njit(error_model="numpy", _nrt=False)(loop.py_func)
        fresh.compile(tuple(map(numba.typeof, arguments)))
        code = fresh.inspect_llvm(fresh.signatures[0])
        assert re.search(rf"{operation}[a-z ]* <\d+ x (i32|float)>", code), loop.__name__
