import math

import numpy as np
import pytest

from transient import (
    AgeingSeries,
    Component,
    Exponential,
    Fixed,
    Gamma,
    Hyperexponential,
    InputError,
    RepairableUnit,
    sensitivity,
)

UNIT = RepairableUnit(life=Exponential(rate=0.01), repair=Gamma(shape=2, mean=5))


def test_the_long_run_against_the_closed_form():
    result = sensitivity(UNIT, "failures")  # 1 / (1 / rate + mean)
    expected = {"life.rate": 100 / 105, "repair.mean": -5 / 105, "repair.shape": 0}
    assert list(result.effects) == list(expected)
    for name, elasticity in expected.items():
        assert abs(result[name].elasticity - elasticity) <= result[name].error < 1e-8
    assert result.to_pandas()["derivative"][1] == pytest.approx(-1 / 105**2)


def test_a_total_against_a_complex_step():
    def uptime(lam, mu=0.2):
        return mu / (lam + mu) * 20 + lam / (lam + mu) ** 2 * (1 - np.exp(-(lam + mu) * 20))

    model = UNIT.replace({"repair.shape": 1})
    effect = sensitivity(model, "availability", horizon=20, parameters="life.rate")["life.rate"]
    assert effect.derivative == pytest.approx(uptime(0.01 + 1e-20j).imag * 1e20, rel=1e-7)


def test_the_sign_is_the_direction_of_change_even_for_a_loss():
    result = sensitivity(UNIT, rewards={"failures": -1})
    assert result["life.rate"].elasticity == pytest.approx(-100 / 105)


def test_at_a_jump_and_at_a_limit_the_slope_is_one_sided():
    model = RepairableUnit(life=Fixed(10), repair=Fixed(0))
    result = sensitivity(model, rewards={"failures": -5, "availability": 1}, horizon=35)
    assert result["repair.value"].derivative == pytest.approx(-3, rel=1e-5)
    assert "limit" in result["repair.value"].note
    effect = sensitivity(model, "failures", horizon=30, parameters=["life.value"])["life.value"]
    assert "jump" in effect.note
    assert abs(effect.elasticity) <= effect.error < 1e-2


def test_whole_numbers_and_parameters_that_are_tied():
    life = Hyperexponential(probabilities=[0.5, 0.5], means=[50, 150])
    part = Component(name="a", life=life, repair=Fixed(0), life_factor=0.5)
    result = sensitivity(AgeingSeries(components=[part]), "failures")
    assert result["a.failures_per_unit"].derivative == pytest.approx(2 / 150 - 1 / 100)
    assert math.isnan(result["a.life.probabilities.1"].elasticity)
    assert result.to_dict()["effects"]["a.life.probabilities.1"]["elasticity"] is None


def test_bad_input():
    with pytest.raises(InputError, match="Did you mean 'mttf'"):
        sensitivity(UNIT, "mtf")
    with pytest.raises(InputError, match="Did you mean 'life.rate'"):
        sensitivity(UNIT, parameters=["life.rat"])
