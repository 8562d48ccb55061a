"""Seeded fuzzing of each parser: damaged input gets an answer or an InputError, and nothing else.

FUZZ_ROUNDS=30 in the environment runs thirty times as many inputs.
"""

import copy
import json
import math
import os
import random
import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import transient
from transient import Exponential, Formula, InputError, RepairableUnit, fit_law, load, load_result
from transient.core.expressions import parse
from transient.engines.structure import syntax
from transient.study.document import from_document
from transient.sweeping.grid import read_grid

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1))
EXAMPLES = sorted((Path(transient.__file__).parent / "examples").glob("*.toml"))
FIXTURES = Path(__file__).parent / "study" / "fixtures"
NUMBERS = ["0", "-1", "1e308", "-1e308", "1e-308", "5e-324", "1e999", "nan", "inf", "9" * 400, "²"]
PIECES = [*NUMBERS, *"\"'()[]{}<>,;:.=+-*/^#&\\\n\r\t\0 \ufeffİß时٣√", "((((", "1:", "e", "Total"]
VALUES = [0, -1, 1e308, -1e308, 1e-308, 5e-324, math.inf, math.nan, 10**400, 2**63, True, None]
VALUES += ["", "x", "1/0", "1e308*10", "\0", [], {}, [[]], [1e308, 1e308], {"law": "fixed"}, ["x"]]


def damaged_text(rng, text):
    """The text with some numbers replaced, and some stretches cut, doubled or overwritten."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(text) + 1)
        end, new = start + rng.choice([0, 0, 1, 1, 5, 30]), rng.choice(PIECES)
        numbers, kind = list(re.finditer(r"\d[\d.]*", text)), rng.random()
        if numbers and kind < 0.35:
            (start, end), new = rng.choice(numbers).span(), rng.choice(NUMBERS)
        elif kind < 0.6:
            new = text[start:end] * rng.choice([0, 2, 50])
        text = text[:start] + new + text[end:]
    return text


def damaged_bytes(rng, text):
    encoding = rng.choice(["utf-8"] * 6 + ["utf-16", "gbk", "cp1252"])
    data = bytearray(damaged_text(rng, text).encode(encoding, "replace"))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def damaged_data(rng, data):
    """The tables and lists with one entry replaced or removed."""
    data = owner = copy.deepcopy(data)
    while True:
        key = rng.choice(list(owner) if isinstance(owner, dict) else range(len(owner)))
        if not (owner[key] and isinstance(owner[key], dict | list) and rng.random() < 0.85):
            break
        owner = owner[key]
    if rng.random() < 0.1:
        del owner[key]
    else:
        owner[key] = copy.deepcopy(rng.choice(VALUES))
    return data


def fuzz(count, make, read):
    """Some inputs must be taken and some refused, or the damage is too heavy or too light."""
    taken, faults = 0, {}
    for seed in range(count * ROUNDS):
        given = make(random.Random(seed))
        try:
            read(given)
            taken += 1
        except InputError as error:
            assert str(error).strip()
        except Exception as error:
            faults.setdefault(repr(error)[:60], f"seed {seed}: {given!r:.300}")
    assert not faults
    assert 0 < taken < count * ROUNDS


def test_study_files(tmp_path):
    texts = [re.sub(r"(?m)^#.*\n", "", path.read_text(encoding="utf-8")) for path in EXAMPLES]

    def read(data):
        (tmp_path / "study.toml").write_bytes(data)
        assert load(tmp_path / "study.toml").model.describe_measures()

    fuzz(300, lambda rng: damaged_bytes(rng, rng.choice(texts)), read)


def test_the_data_of_studies():
    documents = [tomllib.loads(path.read_text(encoding="utf-8")) for path in EXAMPLES]

    def read(document):
        study = from_document(document, EXAMPLES[0].parent)
        assert study.t is None or np.isfinite(study.t).all()

    fuzz(400, lambda rng: damaged_data(rng, rng.choice(documents)), read)


def test_results(tmp_path):
    text = (FIXTURES / "result-format-1.json").read_text(encoding="utf-8")

    def make(rng):
        if rng.random() < 0.3:
            return damaged_bytes(rng, text)
        return json.dumps(damaged_data(rng, json.loads(text))).encode()

    def read(data):
        (tmp_path / "result.json").write_bytes(data)
        solution = load_result(tmp_path)
        assert solution.tables() and solution.to_csv()
        assert json.dumps(solution.to_dict(), allow_nan=False)

    fuzz(250, make, read)


def test_expressions():
    texts = ["2*x^2 - exp(-x/3) + √(1.5e3 + x²)", "[1 - e^(-x*0.5)] / {log1p(2) * erfc(0.1)}"]

    def read(text):
        assert np.isfinite(parse(text).evaluate({"x": 2.0}))

    fuzz(1000, lambda rng: damaged_text(rng, rng.choice(texts)), read)


def test_formulas():
    texts = [
        "1/(s + 0.1 - 0.1*g(s)*exp(-2*s))",
        "cosh(0.5*sqrt(s))^2/(s*sinh(sqrt(2*s + 1)))",
        "tanh(3*sqrt((s + 1)*(s + 2)))/(s*(e^(2*s) - 1))",
        "besseli(0.5, 2*s^0.5)*erfc(1 + s)/(s*I0(1 + s))",
    ]

    def read(text):
        model = Formula(parameters={"g": Exponential(mean=2)}, transforms={"y": text})
        assert all(0 < delay < math.inf for delay in model.find_delays())
        assert model.transform([1 + 2j, 1e9])["y"].shape == (2,)

    fuzz(500, lambda rng: damaged_text(rng, rng.choice(texts)), read)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Repairs\nhours\n3.5\n48+\n1,200.5\n2\n", {}),
        ("job;hours\n;[h]\na;3:30\nb;2 d 4 h\nc;1,5\nTotal;57\n", {"column": "hours"}),
        (
            'age,state,n,since,note\n5,F,2,1,"a,\nb"\n9,S,1,0,\n7,Failed,3,2,ok\n',
            {"column": "age", "observed": "state", "counts": "n", "entry": "since"},
        ),
        (
            "down\tup\n13/01/24 10:00 PM\t14 Jan 2024 01:30\n2024-02-01T08:00Z\t20240202T0900+01\n",
            {"start": "down", "end": "up"},
        ),
    ],
    ids=["numbers", "durations", "columns", "stamps"],
)
def test_records(text, options, tmp_path):
    def make(rng):
        law = rng.choice(["exponential"] * 12 + ["gamma", "weibull", "lognormal", "normal"])
        return law, damaged_bytes(rng, text)

    def read(given):
        (tmp_path / "log.csv").write_bytes(given[1])
        fit = fit_law(given[0], tmp_path / "log.csv", unit="h", **options)
        assert fit.rows == fit.used + sum(map(len, fit.left_out.values()))
        assert json.dumps(fit.to_dict(), allow_nan=False) and fit.table()

    fuzz(120, make, read)


def test_grids():
    model = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
    texts = ["1:10:4", "0.1:100:7:log", "1,2.5,1/3"]

    def read(text):
        values = read_grid(model, {"repair.mean": text})["repair.mean"]
        assert values and np.isfinite(values).all()

    fuzz(500, lambda rng: damaged_text(rng, rng.choice(texts)), read)


def test_system_expressions():
    text = "(grid or engine) and not atleast(2, pump1, pump2, 'pump 3') xor valve"
    fuzz(1000, lambda rng: damaged_text(rng, text), syntax.parse)


FAULT_TREE = """<?xml version="1.0"?>
<opsa-mef><define-fault-tree name="plant">
<define-gate name="top"><or><gate name="pumps"/><and><event name="c"/><not><event name="h"/></not>
</and><basic-event name="d"/></or></define-gate>
<define-gate name="pumps"><atleast min="2"><event name="a"/><event name="b"/><event name="e"/>
</atleast></define-gate></define-fault-tree>
<define-CCF-group name="g" model="MGL"><members><basic-event name="a"/><basic-event name="b"/>
</members><distribution><exponential><parameter name="rate"/><system-mission-time/></exponential>
</distribution><factors><factor level="2"><float value="0.1"/></factor></factors></define-CCF-group>
<model-data><define-house-event name="h"><constant value="false"/></define-house-event>
<define-parameter name="rate"><div><exp><float value="0.5"/></exp><pow><int value="10"/>
<int value="4"/></pow></div></define-parameter>
<define-basic-event name="c"><periodic-test><float value="1e-4"/><float value="720"/>
<float value="360"/><system-mission-time/></periodic-test></define-basic-event>
<define-basic-event name="d"><lognormal-deviate><float value="0.01"/><float value="3"/>
<float value="0.95"/></lognormal-deviate></define-basic-event>
<define-basic-event name="e"><Weibull><float value="900"/><float value="2"/><float value="0"/>
<system-mission-time/></Weibull></define-basic-event></model-data></opsa-mef>"""


def test_open_psa_files(tmp_path):
    def make(rng):
        if rng.random() < 0.3:
            return damaged_bytes(rng, FAULT_TREE)
        # Well-formed damage reaches further: another tag, another value, or an element less.
        root = ElementTree.fromstring(FAULT_TREE)
        element, other = rng.choices(list(root.iter()), k=2)
        if element.attrib and rng.random() < 0.7:
            choices = [*NUMBERS, *other.attrib.values(), ""]
            element.set(rng.choice(list(element.attrib)), rng.choice(choices))
        elif len(element) and rng.random() < 0.5:
            element.remove(rng.choice(list(element)))
        else:
            element.tag = other.tag
        return ElementTree.tostring(root)

    def read(data):
        (tmp_path / "tree.xml").write_bytes(data)
        document = {"model": "system", "parameters": {"open_psa": ["tree.xml"]}}
        assert "unavailability" in from_document(document, tmp_path).model.describe_measures()

    read(FAULT_TREE.encode())
    fuzz(300, make, read)
