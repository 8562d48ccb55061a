import numpy as np
import pytest
from scipy import optimize, stats

from transient import InputError, fit_law
from transient.fitting.condensing import condense

LAWS = {
    "exponential": lambda mean: stats.expon(scale=mean),
    "gamma": lambda shape, mean: stats.gamma(shape, scale=mean / shape),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda median, sigma: stats.lognorm(sigma, scale=median),
    "normal": lambda mean, sd: stats.norm(mean, sd),
}


def watched(size):
    """Ages, censoring and entry ages of units that were still working when watching began."""
    rng = np.random.default_rng(5)
    lives, entry = rng.weibull(2.5, size) * 100, rng.uniform(0, 80, size)
    lives, entry = lives[lives > entry], entry[lives > entry]
    return np.minimum(lives, entry + 70), lives > entry + 70, entry


def assert_is_the_peak(fit, log_likelihood):
    """No slope there, and the same height."""
    best = np.array(list(fit.parameters.values()))
    at = lambda values: log_likelihood(LAWS[fit.family](*values))  # noqa: E731
    assert at(best) == pytest.approx(fit.log_likelihood, rel=1e-10)
    for step in 1e-3 * np.diag(list(fit.standard_errors.values())):
        assert abs(at(best + step) - at(best - step)) < 1e-8 and at(best + step) < at(best)


@pytest.mark.parametrize("law", LAWS)
def test_late_entry_divides_by_the_survival_to_it(law):
    x, running, entry = watched(80)
    assert_is_the_peak(
        fit_law(law, x, censored=running, entry=entry),
        lambda f: f.logpdf(x[~running]).sum() + f.logsf(x[running]).sum() - f.logsf(entry).sum(),
    )


@pytest.mark.parametrize("law", LAWS)
def test_censored_data_may_be_censored_on_either_side_or_both(law):
    data = stats.CensoredData([3, 5, 9], left=[2], right=[8, 12], interval=[[4, 7], [1, 6]])
    fit = fit_law(law, data)
    assert (fit.records, fit.censored, fit.distance) == (8, 5, None) and str(fit)
    assert_is_the_peak(
        fit,
        lambda f: (
            np.log([*f.pdf([3, 5, 9]), f.cdf(2), *f.sf([8, 12])]).sum()
            + np.log(f.cdf([7, 6]) - f.cdf([4, 1])).sum()
        ),
    )


@pytest.mark.parametrize("law", [*LAWS, "uniform"])
def test_a_count_stands_for_as_many_rows(law):
    x, counts = np.array([1.0, 4, 5, 9, 20]), [2, 1, 10, 3, 0]
    running = (x == 5) & (law != "uniform")
    grouped = fit_law(law, x, censored=running, counts=counts)
    single = fit_law(law, np.repeat(x, counts), censored=np.repeat(running, counts))
    for name in ("parameters", "standard_errors", "records", "log_likelihood", "distance"):
        assert getattr(grouped, name) == pytest.approx(getattr(single, name), rel=1e-5)
    assert grouped.left_out == {"a count of 0": [5]}


def test_a_billion_units_shrink_the_errors_by_the_root_of_their_number():
    few, many = (fit_law("weibull", [1, 4, 5], counts=[n] * 3) for n in (1, 1e10))
    assert many.parameters == pytest.approx(few.parameters, rel=1e-6)
    assert many.standard_errors["shape"] * 1e5 == pytest.approx(few.standard_errors["shape"], 1e-4)


def test_the_distance_is_to_the_product_limit_with_late_entry():
    # At risk at 2: two units; at 4: the second and the one that came at 3; at 6: one.
    fit = fit_law("exponential", [2, 4, 6], entry=[1, 1, 3])
    fitted = np.exp(-np.array([1, 3, 5]) / (7 / 3))
    gaps = [fitted - [1, 1 / 2, 1 / 4], fitted - [1 / 2, 1 / 4, 0]]
    assert fit.distance == pytest.approx(np.abs(gaps).max())


def test_a_large_sample_solves_weibull_s_profile_equation():
    x, running, entry = watched(60_000)

    def slope(k):
        moment = (x**k * np.log(x) - entry**k * np.log(entry)).sum() / (x**k - entry**k).sum()
        return 1 / k + np.log(x[~running]).mean() - moment

    fit = fit_law("weibull", x, censored=running, entry=entry)
    assert fit.parameters["shape"] == pytest.approx(optimize.brentq(slope, 1, 5), rel=1e-8)


def test_condensing_keeps_the_sum_of_a_sharp_function():
    x = np.append(np.random.default_rng(6).weibull(200, 100_000), [1e-9, 1e-3])
    nodes, weights = condense(x, np.ones(len(x)), True)
    assert len(nodes) < 13_000
    assert weights @ nodes**200 == pytest.approx((x**200).sum(), rel=1e-10)


def test_a_likelihood_with_no_peak_is_refused():
    with pytest.raises(InputError, match="no clear peak"):  # the hazard falls faster than 1 / t
        fit_law("weibull", [1.01, 1.02, 1.03, 1000], entry=[1, 1, 1, 1], observed=[1, 1, 1, 0])
