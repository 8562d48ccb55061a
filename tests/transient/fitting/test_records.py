import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from transient import InputError, fit_law, load

HOURS = [1.5, 2.25, 12.0, 1234.5]
CLEAN = "id,hours,open\n1,1.5,0\n2,2.25,0\n3,12,1\n4,1234.5,0\n"
SAMPLE = np.random.default_rng(1).weibull(1.7, 60) * 500


def test_lognormal_matches_its_closed_form():
    fit, logs, n = fit_law("Log-Normal", SAMPLE), np.log(SAMPLE), len(SAMPLE)
    median, sigma = math.exp(logs.mean()), logs.std()
    assert fit.parameters == pytest.approx({"median": median, "sigma": sigma}, rel=1e-12)
    errors = {"median": median * sigma / math.sqrt(n), "sigma": sigma / math.sqrt(2 * n)}
    assert fit.standard_errors == pytest.approx(errors, rel=1e-4)
    peak = -logs.sum() - n * (math.log(sigma * math.sqrt(2 * math.pi)) + 0.5)
    assert (fit.log_likelihood, fit.aic) == pytest.approx((peak, 4 - 2 * peak))
    assert fit.distance == pytest.approx(stats.kstest(SAMPLE, fit.law.cdf).statistic)


def test_gamma_uniform_and_normal_solve_their_likelihood_equations():
    gamma = fit_law("gamma", SAMPLE).parameters
    gap = math.log(SAMPLE.mean()) - np.log(SAMPLE).mean()
    assert math.log(gamma["shape"]) - special.digamma(gamma["shape"]) == pytest.approx(gap)
    assert gamma["mean"] == pytest.approx(SAMPLE.mean())
    assert fit_law("uniform", HOURS).parameters == {"low": 1.5, "high": 1234.5}
    assert fit_law("normal", [-1, 3]).parameters == pytest.approx({"mean": 1, "sd": 2})


@settings(max_examples=8, derandomize=True, deadline=None)
@given(shape=st.floats(0.4, 12), decade=st.integers(-9, 9), share=st.floats(0.15, 1))
def test_censored_weibull_solves_the_profile_equation_in_any_unit(shape, decade, share):
    lives = np.random.default_rng(2).weibull(shape, 40)
    end = np.quantile(lives, share)
    x, running = np.minimum(lives / end, 1), lives > end

    def slope(k):
        return 1 / k + np.log(x[~running]).mean() - (x**k * np.log(x)).sum() / (x**k).sum()

    k = optimize.brentq(slope, 0.01, 200)
    scale = ((x**k).sum() / (~running).sum()) ** (1 / k) * 10.0**decade
    fit = fit_law("weibull", x * 10.0**decade, censored=running)
    assert fit.parameters == pytest.approx({"shape": k, "scale": scale}, rel=1e-8, abs=0)


@pytest.mark.parametrize("law", ["gamma", "lognormal", "normal"])
def test_a_censored_fit_recovers_the_law_that_was_sampled(law):
    truth = fit_law(law, SAMPLE)
    lives = truth.law.sample(np.random.default_rng(3), 500)
    fit = fit_law(law, np.minimum(lives, 500), observed=lives < 500)
    for name, value in truth.parameters.items():
        assert abs(fit.parameters[name] - value) < 3 * fit.standard_errors[name] < 0.4 * value


def test_a_poor_fit_is_called_poor():
    wear = np.random.default_rng(4).weibull(6, 100)
    assert "poor" in str(fit_law("exponential", wear))
    assert "poor" not in str(fit_law("weibull", wear))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1234.5", "1 234.5"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace(",", " , ").replace("hours", "HOURS"),
        "Repairs, 2024\n\nHours\n,,\n" + CLEAN.replace("\n3", "\n\n,,\n3") + "\n\n",
        CLEAN.replace("\n3", "\nid,hours,open\n3") + "5,,\n6,N/A,0\nTotal,1250.25,\n",
        CLEAN.replace(",0", ",no").replace(",1\n", ",Yes\n"),
        CLEAN.replace(",0", ",F").replace(",1\n", ",S\n"),
        ("Durée des réparations\n" + CLEAN).encode("cp1252"),
        ("维修记录\n" + CLEAN).encode("gbk"),
    ],
)
def test_a_file_gives_the_same_fit_however_it_was_saved(content, fit_file):
    fit = fit_file(content, column="hours", censored="open")
    assert (fit.records, fit.censored) == (4, 1)
    assert fit.parameters["mean"] == pytest.approx(sum(HOURS) / 3)


@pytest.mark.parametrize(
    ("content", "options", "mean"),
    [
        ("hours\n1,5\n2,5\n", {"column": "hours"}, 2),
        ("Repairs\n\nhours\n1,5\n2,5\n", {}, 2),
        ("1.5\n2.5\n", {}, 2),
        ("编号,工时\n1,3\n".encode("gbk"), {"column": "工时"}, 3),
        ("id;Durée\n1;3\n".encode("cp1252"), {"column": "durée"}, 3),
        ("id,часы\n1,3\n".encode("koi8-r"), {"column": "часы", "encoding": "koi8-r"}, 3),
        ("id;h\n1;1.500\n2;500\n", {"column": "h", "decimal": ","}, 1000),
        ("id;h\n1;1,500\n", {"column": "h"}, 1.5),
    ],
)
def test_other_layouts(content, options, mean, fit_file):
    assert fit_file(content, **options).parameters["mean"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (CLEAN, {"column": "huors"}, "Did you mean 'hours'"),
        (CLEAN, {"column": None}, "`column` is missing. Choose from: id, hours, open"),
        (CLEAN, {"censored": "opne"}, "Did you mean 'open'"),
        (CLEAN, {"censored": "id"}, "line 3: '2' does not say whether"),
        (CLEAN, {"censored": "open", "observed": "open"}, "not both"),
        (CLEAN, {"law": "weibul"}, "Did you mean 'weibull'"),
        (CLEAN, {"law": "uniform", "censored": "open"}, "uniform law cannot"),
        (CLEAN.replace("2.25", "2 h"), {}, "line 3: '2 h' needs a unit"),
        (CLEAN.replace("2.25", "-2"), {}, "line 3: -2 is negative"),
        (CLEAN.replace("2.25", "1e999"), {}, "line 3: inf is not a finite number"),
        (CLEAN.replace("2.25", "0"), {"law": "gamma"}, "line 3: 0 has no likelihood"),
        (CLEAN.replace("2.25", "2,25"), {}, "line 3 has more cells"),
        (CLEAN.replace("2.25", '"2,25"'), {}, "line 3: '2,25' has another decimal mark"),
        (CLEAN.replace("1.5,0", '1.5,"0'), {}, "open quote"),
        (CLEAN.replace("open", "hours"), {}, "2 columns are called 'hours'"),
        (CLEAN.replace(",0", ",1"), {"censored": "open"}, "every record is censored"),
        ("id;hours\n1;1.500\n2;500\n", {}, "line 2: '1.500' is ambiguous.* decimal ="),
        ('id,hours\n1,"1,500"\n', {}, "line 2: '1,500' is ambiguous"),
        ("hours\n3\n3\n", {"law": "weibull"}, "do not vary"),
        ("hours\n", {}, "no records"),
        ("1,2\n3,4\n", {}, "no header row"),
        ("", {}, "empty"),
        (b"PK\x03\x04", {}, "workbook"),
    ],
)
def test_bad_records_are_refused_by_line(content, options, words, fit_file):
    with pytest.raises(InputError, match=words):
        fit_file(content, **{"column": "hours"} | options)


def test_a_study_finds_its_records_beside_it_and_names_them(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "r.csv").write_text(CLEAN)
    (tmp_path / "study.toml").write_text(
        """model = "ageing-series"
        [[parameters.components]]
        name = "pump"
        life = { law = "exponential", data = 'data\\r.csv', column = "hours" }
        repair = { law = "fixed", value = 1 }"""
    )
    study = load(tmp_path / "study.toml")
    assert study.model.get("pump.life.mean") == pytest.approx(np.mean(HOURS))
    assert list(study.fits) == list(study.replace({"pump.repair.value": 2}).fits) == ["pump.life"]
    assert study.replace({"pump.life.mean": 2}).fits == {}
