import numpy as np
import pytest

from inversion.polynomials import richardson


@pytest.mark.parametrize("ratio", [2, 3])
def test_each_column_of_richardsons_table_gains_one_order(ratio):
    h = 0.1 / ratio ** np.arange(6)
    for k, column in enumerate(richardson(1 / (1 - h), ratio, 3)):
        error = np.abs(column - 1)
        assert error[-2] / error[-1] == pytest.approx(ratio ** (k + 1), rel=0.1)
