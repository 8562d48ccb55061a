import runpy
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parents[3] / "figures"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(FOLDER / "make_figures.py"))


def test_the_folder_holds_what_the_script_draws(script):
    expected = {f"{name}.{kind}" for name in script["FIGURES"] for kind in ("pdf", "png")}
    assert {path.name for path in FOLDER.glob("*.p[dn][fg]")} == expected


def test_the_overview_drops_at_the_papers_period_and_rings_down_to_its_steady_state(script):
    t, value = script["overview"]().axes[0].lines[0].get_data()
    drop = np.diff(value).argmin()
    assert t[drop : drop + 2] == pytest.approx([97.82, 97.82], rel=1e-10)
    assert value[drop] - value[drop + 1] > 0.9
    assert value[t > 1800] == pytest.approx(0.878, abs=0.01)


def test_writing_a_figure(script, tmp_path):
    script["write"]("degradation", tmp_path)
    assert (tmp_path / "degradation.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "degradation.png").stat().st_size < 100_000
