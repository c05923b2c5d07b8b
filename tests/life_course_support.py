"""Shared by the life-course model's tests."""

import functools
import json

import abm
from abm.models.life_course.solver import solve_history

NO_CARE = {"inputs.treatment": "none", "inputs.diagnosis": "none"}
# Years, with shape 2, by the first of five ages at infection: Todd et al. (2007), as used in UCL's TLOmodel.
WEIBULL_SCALES = {15: 16.0, 20: 15.4, 25: 14.1, 30: 12.1, 35: 11.0, 40: 10.01, 45: 7.9}


def malawi(overrides=None):
    return _shipped().with_values(overrides or {})


@functools.cache
def _shipped():
    return abm.load_scenario("malawi-history")


def history_of(overrides=None):
    return _history_of(json.dumps(overrides or {}))


@functools.lru_cache(maxsize=8)
def _history_of(overrides):
    return solve_history(malawi(json.loads(overrides)), keep_rules=True)
