import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from transient import Fixed, InputError, RepairableUnit, Truncated, Weibull, simulate

LAW = Truncated(Weibull(shape=2.5, scale=10), below=8)
SAME = stats.truncweibull_min(2.5, 0, 0.8, scale=10)


def test_it_is_scipys_truncated_weibull():
    s = 0.3 + 0.7j
    transform = quad(lambda x: np.exp(-s * x) * SAME.pdf(x), 0, 8, complex_func=True)[0]
    assert LAW.transform(s) == pytest.approx(transform, rel=1e-9)
    assert LAW.survival_transform(s) == pytest.approx((1 - transform) / s, rel=1e-9)
    assert LAW.mean == pytest.approx(SAME.mean(), rel=1e-9)
    assert LAW.sf([3, 9]) == pytest.approx(SAME.sf([3, 9]))
    assert LAW.reaches(5) == pytest.approx(SAME.sf(5))
    assert stats.kstest(LAW.sample(np.random.default_rng(0), 2000), SAME.cdf).pvalue > 0.01


def test_a_unit_with_it_agrees_with_its_simulation():
    assert simulate(RepairableUnit(life=LAW, repair=Fixed(1)), [4, 8.5, 20], runs=3000).compare()


def test_a_limit_that_the_law_never_stays_below():
    with pytest.raises(InputError, match="never ends before 3"):
        Truncated(Fixed(3), below=3)
