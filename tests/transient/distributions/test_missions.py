"""Interval reliability against closed forms and simulation."""

import numpy as np
import pytest
from scipy import integrate

from transient import (
    Exponential,
    Fixed,
    RepairableUnit,
    Weibull,
    interval_reliability,
    load,
)
from transient.cli.example import examples


def test_a_markov_unit_has_its_availability_times_its_survival():
    unit, t = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1)), np.arange(9.0)
    found = interval_reliability(unit, t, 2)
    truth = (0.8 + 0.2 * np.exp(-1.25 * t)) * np.exp(-0.5)
    assert found.converged and np.all(np.abs(found.value - truth) <= found.error)


@pytest.mark.parametrize("shape", [0.8, 2.5])
def test_the_limit_is_the_integral_of_the_survival_over_the_cycle(shape):
    life = Weibull(shape=shape, scale=100)
    found = interval_reliability(RepairableUnit(life=life, repair=Fixed(8)), [0, 20_000], 30)
    limit = integrate.quad(life.sf, 30, np.inf)[0] / (life.mean + 8)
    assert [*found.value, found.limit] == pytest.approx([life.sf(30), limit, limit], abs=1e-7)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_mission_must_fit_between_fixed_stops(method):
    unit = RepairableUnit(life=Fixed(10), repair=Fixed(2))
    found = interval_reliability(unit, [0, 6.9, 7, 11.9, 12, 19], 3, method=method, runs=10)
    assert found.value == pytest.approx([1, 1, 0, 0, 1, 0], abs=1e-7)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_failure_ends_a_mission_though_its_repair_takes_no_time(method):
    unit = RepairableUnit(life=Exponential(mean=4), repair=Fixed(0))
    found = interval_reliability(unit, [0, 5], 2, method=method, runs=4000)
    assert np.all(np.abs(found.value - np.exp(-0.5)) <= found.error)


def test_an_inspected_system_agrees_with_its_simulation():
    model, t = load(examples()["two-failure-modes"]).model, np.linspace(0, 400, 17)
    exact = interval_reliability(model, t, 20, method="exact")
    simulated = interval_reliability(model, t, 20, method="simulation", runs=20_000)
    assert np.all(np.abs(exact.value - simulated.value) <= simulated.error)
