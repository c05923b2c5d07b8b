import numpy as np
import pytest
from scipy import stats
from support import BOUND

from abm.compiling import kernel
from abm.engines import random_numbers
from abm.engines.search import rules

SIZE = 200_000


@kernel
def many_bits(start, stride):
    """Along a line through (seed, person, step, purpose)."""
    bits = np.empty(SIZE, np.uint64)
    for at in range(SIZE):
        seed, person, step, purpose = start + at * stride
        bits[at] = random_numbers.random_bits(random_numbers.stream_of(seed, person), step, purpose)
    return bits


def uniforms(start, stride):
    return many_bits(np.array(start), np.array(stride)) / 2.0**64


def assert_uncorrelated(one, other):
    assert abs(np.corrcoef(one, other)[0, 1]) < BOUND / SIZE**0.5
    joint = np.histogram2d(one, other, bins=16)[0].ravel()
    assert stats.chisquare(joint).pvalue > 1e-5


def test_the_stream_is_splitmix64():
    # The reference implementation's first outputs from the state 1234567.
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [random_numbers.random_bits(np.uint64(1234567), 0, purpose) for purpose in range(3)] == expected


@pytest.mark.parametrize("stride", [(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (1, 1, 1, 0)])
@pytest.mark.parametrize("neighbour", [(1, 0, 0, 0), (0, 1, 0, 0), (0, 2, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)])
def test_neighbouring_seeds_people_quarters_and_purposes_are_uncorrelated(stride, neighbour):
    here = uniforms((0, 0, 0, 0), stride)
    assert stats.kstest(here, "uniform").pvalue > 1e-5
    assert_uncorrelated(here, uniforms(neighbour, stride))


def test_seed_and_person_cannot_stand_in_for_each_other():
    streams = [random_numbers.stream_of(seed, person) for seed in range(150) for person in range(150)]
    assert len(set(streams)) == len(streams)


def test_the_draws_cut_from_one_word_are_uncorrelated():
    halves = many_bits(np.zeros(4, int), np.array([0, 1, 0, 0])).view(np.uint32).reshape(-1, 2)
    short = np.array([rules.short_variates(low, high) for low, high in halves]) / rules.SHORT_CERTAIN
    for one, other in ((0, 1), (0, 2), (1, 2)):
        assert_uncorrelated(short[:, one], short[:, other])
    assert stats.kstest(short[:, 2], "uniform").pvalue > 1e-5


@pytest.mark.parametrize("word", [np.uint32(0), np.uint32(2**32 - 1)])
def test_the_extreme_draws_respect_chances_of_0_and_1(word):
    bits = np.uint64(int(word) << 32 | int(word))
    for variate in (
        rules.long_variate(word),
        random_numbers.low_variate(bits),
        random_numbers.high_variate(bits),
    ):
        assert random_numbers.threshold(0) <= variate < random_numbers.threshold(1)
    assert all(
        rules.short_threshold(0) <= variate < rules.short_threshold(1)
        for variate in rules.short_variates(word, word)
    )


def test_packed_rules_keep_their_running_totals_and_never_force_abstinence():
    chances = np.vstack(
        [np.random.default_rng(0).dirichlet(np.ones(3), 500), [[0, 0, 0], [0.3, 0.7, 0.2], [1, 0, 1]]]
    )
    unpacked = np.array(
        [rules.unpack_rule(*halves) for halves in rules.pack_rules(chances).view(np.uint32).reshape(-1, 2)]
    )
    protected, unprotected, marries = chances.T
    expected = np.c_[
        marries, marries + (1 - marries) * protected, marries + (1 - marries) * (protected + unprotected)
    ]
    np.testing.assert_allclose(unpacked, expected * rules.SHORT_CERTAIN, atol=1)
    assert list(unpacked[-3]) == [0, 0, 0] and unpacked[-2, 2] == rules.SHORT_CERTAIN
