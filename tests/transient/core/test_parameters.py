import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from pydantic import Field

from transient import InputError
from transient.core.parameters import Count, NonNegative, Parameters, to_number
from transient.laws import Duration


class Part(Parameters):
    name: str
    spares: Count = 1
    life: Duration


class Plant(Parameters):
    load: NonNegative = Field(description="Share of the rated load.")
    parts: tuple[Part, ...]
    clocks: dict[str, Duration] = {}


SPEC = {
    "load": 0.5,
    "parts": [{"name": "pump", "life": {"law": "exponential", "mean": 8.0}}],
    "clocks": {"test": {"law": "hyperexponential", "probabilities": [0.5, 0.5], "means": [1, 3]}},
}
PLANT = Plant(**SPEC)


@pytest.mark.parametrize("given", ["1/4", " 1 / 4 ", "2.5e-1", Fraction(1, 4), np.float32(0.25)])
def test_forms_of_a_number(given):
    assert to_number(given) == 0.25


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": True}, "^load: True is not a number"),
        ({"load": "1/2/3"}, "^load: '1/2/3' is not a number"),
        ({"load": np.ones(3)}, "^load: .* is not a number"),
        ({"load": "1/0"}, "^load: '1/0' divides by zero"),
        ({"load": float("nan")}, "^load: must be a finite number"),
        ({"load": 10**400}, "^load: must be a finite number"),
        ({"load": -1}, "^load: must be 0 or more, not -1"),
        ({"parts": 3}, "^parts: must be a list"),
        ({"parts": [{"life": {"law": "fixed", "value": 1}}]}, "^parts.1.name: is missing"),
        ({"parts": [SPEC["parts"][0] | {"spares": 1.5}]}, "^parts.pump.spares: must be a whole"),
        ({"clocks": {"a": {"law": "fixed", "valeu": 1}}}, "^clocks.a.valeu: .*mean 'value'"),
    ],
)
def test_an_error_names_its_place_and_cause(changes, message):
    with pytest.raises(InputError, match=message) as caught:
        Plant(**SPEC | changes)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_misspelt_key_is_reported_and_not_the_missing_one():
    with pytest.raises(InputError, match="^laod: unknown parameter. Did you mean 'load'"):
        Plant(laod=1, parts=[])


def test_missing_keys_are_described():
    with pytest.raises(InputError, match="Add it: share of the rated load. Also missing: parts"):
        Plant()


def test_spec_gives_back_what_was_given():
    assert PLANT.spec() == SPEC


def test_dotted_names():
    numbers = PLANT.numeric_parameters()
    assert numbers.items() >= {"load": 0.5, "pump.spares": 1, "clocks.test.means.2": 3}.items()
    assert PLANT.get("pump.life.mean") == 8
    assert PLANT.get("pump.life.rate") == 1 / 8
    with pytest.raises(InputError, match="Did you mean 'pump.life.mean'"):
        PLANT.get("pump.life.maen")


def test_replace_makes_a_changed_copy():
    changed = PLANT.replace({"pump.life.rate": 2, "pump.spares": 3.0, "clocks.test.means.1": 5})
    life = {"law": "exponential", "rate": 2}
    assert changed.spec()["parts"] == [{"name": "pump", "spares": 3, "life": life}]
    assert changed.clocks["test"].mean == pytest.approx(4)
    assert PLANT.spec() == SPEC


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pump.life.mean": -1}, "^pump.life.mean: must be greater than 0"),
        ({"pump.life.maen": 1}, "'pump.life.maen'. Did you mean 'pump.life.mean'"),
        ({"load.mean": 1}, "unknown parameter 'load.mean'"),
        ({"laod": 1}, "Did you mean 'load'"),
    ],
)
def test_replace_refuses(changes, message):
    with pytest.raises(InputError, match=message):
        PLANT.replace(changes)


def test_precise_turns_floats_and_leaves_counts():
    precise = PLANT.precise()
    assert isinstance(precise.parts[0].life.mean, mpmath.mpf)
    assert isinstance(precise.clocks["test"].means[0], mpmath.mpf)
    assert isinstance(precise.parts[0].spares, int)
    assert isinstance(PLANT.load, float)
