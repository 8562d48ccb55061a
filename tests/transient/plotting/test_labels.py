"""A study's labels, in each kind of figure and table."""

import pickle

import pytest

from transient import InputError, load, load_result
from transient.cli.example import examples

LABELS = r"""
[labels]
lam = { label = "Failure rate", symbol = 'λ_f', unit = "1/h" }
availability = { label = "Pump availability", symbol = "A_p" }
repairer_busy = 'Crew at $5 and $6'
repairs = { label = 'Repairs of $n = 2$', math = true }
clocks.repair.median = "Median repair"
profit = { unit = "€" }
"""


def study(tmp_path, labels=LABELS):
    (tmp_path / "a.toml").write_text(examples()["cold-standby"].read_text() + labels, "utf-8")
    return load(tmp_path / "a.toml")


def test_curves_and_tables_after_saving(tmp_path):
    study(tmp_path).solve([0, 20]).save(tmp_path)
    solution = pickle.loads(pickle.dumps(load_result(tmp_path)))
    figure = solution.plot(["availability", "repairer_busy", "repairs"], profit=True)
    assert [" ".join(ax.get_ylabel().split()) for ax in figure.axes] == [
        "Pump availability $A_{p}(t)$",
        r"Crew at \$5 and \$6",
        "Repairs of $n=2$ (per h)",
        "Profit over $[0, t]$ (€)",
    ]
    assert "Pump availability Aₚ" in str(solution)
    latex = solution.to_latex()
    assert "Pump availability $A_{p}$ &" in latex and r"Crew at \$5 and \$6 &" in latex
    assert solution.to_csv().startswith("t,availability,")


def test_sweeps_elasticities_and_optima(tmp_path):
    given = study(tmp_path)
    swept = given.sweep({"lam": [0.01, 0.02]}, workers=1)
    ax = swept.plot("availability")
    assert ax.get_xlabel() == r"Failure rate $\lambda_{f}$ (1/h)" and "$A_{p}$" in ax.get_ylabel()
    assert r"$\lambda_{f}$" in swept.to_latex()
    names = ["lam", "clocks.repair.median"]
    ticks = (
        given.sensitivity(of="availability", parameters=names, workers=1).plot().get_yticklabels()
    )
    assert {"Median repair", r"Failure rate $\lambda_{f}$"} == {x.get_text() for x in ticks}
    best = given.optimize(vary={"lam": {"choices": [0.01, 0.02]}}, maximize="availability")
    assert r"\lambda_{f}" in best.plot(points=3).get_xlabel() and "Failure rate" in str(best)


def test_without_labels_names_are_set_as_symbols():
    swept = load(examples()["cold-standby"]).sweep({"lam": [0.01, 0.02]}, workers=1)
    assert swept.plot().get_xlabel() == r"$\lambda$" and " lam " in str(swept)
    notation = load(examples()["two-failure-modes"]).model.notation()
    assert notation.phrase("period") == "Period x₁"
    assert notation.phrase("repair_wear.mean") == "Repair wear G₃, mean"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lamm = 'x'", "labels.lamm: no parameter, state or measure.*Did you mean 'lam'"),
        ("lam = { symbl = 'x' }", "Did you mean 'symbol'"),
        ("lam = 3", "labels.lam.label: must be text"),
        (r"lam = { symbol = '\write18' }", "labels.lam.symbol: unknown command"),
        ("lam = { label = 'a $x', math = true }", "never closed"),
    ],
)
def test_a_bad_label(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, f"[labels]\n{line}\n")
