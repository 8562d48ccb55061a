import json

import pytest

from transient.cli.example import examples
from transient.models import MODELS


@pytest.mark.parametrize("name", examples())
def test_every_packaged_example_runs(name, transient, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(transient("example", name).out, encoding="utf-8")
    status, out, _ = transient("run", study, "--json", "--out", tmp_path, "--no-figures")
    result = json.loads(out)
    assert status == 0 and result["converged"]
    assert all(len(curve["value"]) == len(result["t"]) for curve in result["measures"].values())

    from transient import load_result

    assert load_result(tmp_path).to_dict() == result


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_described_by_its_declaration(name, transient):
    assert name in examples()
    status, out, _ = transient("models", name.upper().replace("-", "_"))
    assert status == 0
    assert all((field.alias or key) in out for key, field in MODELS[name].model_fields.items())
    assert "availability" in out


def test_the_lists_name_everything(transient):
    models, listed = transient("models").out, transient("example").out
    assert all(name in models for name in MODELS)
    assert all(name in listed for name in examples())


def test_the_example_prints_the_profit_rate_of_its_paper(transient):
    assert "1064.59 " in transient("run", examples()["two-failure-modes"]).out
