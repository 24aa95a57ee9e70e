import numpy as np
import pytest

import solver
from solver.operation.simulator import Simulator

BASE = {"type": "electric_load", "name": "base", "series": "base_kw"}
both_lengths = pytest.mark.parametrize("minutes", [60, pytest.param(15, marks=pytest.mark.slow)])
EVERY_STRATEGY = {
    "deterministic": {"strategy": "deterministic"},
    "robust": {},
    "foresight": {"foresight": True},
    "paper": {"strategy": "paper"},
    "expected": {"strategy": "expected", "scenarios": [{}]},
}
every_strategy = pytest.mark.parametrize(
    "options",
    [
        pytest.param(each, id=name, marks=() if name == "robust" else pytest.mark.slow)
        for name, each in EVERY_STRATEGY.items()
    ],
)


def of(result, device, name):
    return np.array(result.dispatch[device][name], dtype=float)


def by_hour(values, minutes):
    return np.reshape(values, (-1, 60 // minutes)).mean(axis=1)


def gain(result):
    return result.ledger.total - result.baseline_ledger.total


def simulator(case, result, award=None):
    return Simulator(solver.Case.model_validate(case), result, award)


def as_planned(result, count):
    return [interval.grid_kw for interval in result.intervals[:count]]


def detail(result, code):
    return " ".join(warning.detail for warning in result.warnings if warning.code == code)
