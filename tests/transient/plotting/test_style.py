import io
import subprocess
import sys
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from transient import InputError
from transient.plotting.style import label, legend, line, literal, new_figure, number, save, styled

X = np.linspace(0, 1, 400)


def small_plot(words="curve"):
    with styled() as ax:
        ax.plot(X, X**2, label=literal(words), **line(0))
        ax.set_xlabel(label(words, "t", words))
        legend(ax, ax.lines)
    return ax


@pytest.mark.parametrize(("width", "pixels"), [("single", 1050), ("Double", 2160), (5, 1500)])
def test_png_has_300_dpi_at_the_column_width(tmp_path, width, pixels):
    with Image.open(save(new_figure(width)[0], tmp_path / "a.PNG")) as image:
        assert image.width == pixels
        assert image.info["dpi"][0] == pytest.approx(300, abs=0.01)


def test_vector_files_embed_their_fonts_and_repeat_byte_for_byte(tmp_path):
    pdf, svg = (
        [save(small_plot(), tmp_path / f"{copy}.{kind}").read_bytes() for copy in "ab"]
        for kind in ("pdf", "svg")
    )
    assert pdf[0] == pdf[1] and svg[0] == svg[1]
    assert b"/FontFile2" in pdf[0] and b"/Type3" not in pdf[0]
    assert b"<text" not in svg[0] and b'id="STIXGeneral' in svg[0]


def test_the_style_survives_the_users_settings_and_leaves_them_alone():
    with matplotlib.rc_context({"text.usetex": True, "pdf.fonttype": 3, "font.size": 30}):
        before = matplotlib.rcParams.copy()
        ax = small_plot()
        content = io.BytesIO()
        ax.figure.savefig(content, format="pdf")
        FigureCanvasAgg(ax.figure).print_figure(io.BytesIO(), bbox_inches="tight")  # as a notebook
        assert dict.__eq__(matplotlib.rcParams, before)
    assert b"/FontFile2" in content.getvalue() and b"DejaVu" not in content.getvalue()
    assert {tick.get_fontsize() for tick in ax.get_xticklabels()} == {8}


@pytest.mark.parametrize("words", ["_cost_$ in $", r"$\frac{$", "a\\$b\\", "λ_1 ^ {x} 100%"])
def test_labels_stay_text(words):
    ax = small_plot(words)
    content = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        shown = Figure()
        shown.text(0, 0, ax.get_legend().get_texts()[0].get_text())
        shown.savefig(content, format="svg")
    assert f">{words}</text>" in content.getvalue()
    ax.figure.savefig(io.BytesIO(), format="svg")  # the same words beside a symbol must parse


def test_chinese_labels_cost_at_most_one_warning(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ax = small_plot("可用度")
        save(ax, tmp_path / "a.pdf")
    assert len(caught) <= 1
    assert ax.get_xlabel() == "可用度 t (可用度)"


@pytest.mark.parametrize(("y", "inside"), [(X, True), (1 - X, True), (np.sin(200 * X), False)])
def test_a_legend_keeps_off_the_data(y, inside):
    with styled() as ax:
        (curve,) = ax.plot(X, y, label="a long entry in the legend")
        box = legend(ax).get_window_extent
    FigureCanvasAgg(ax.figure).draw()
    assert box().count_contains(ax.transData.transform(curve.get_xydata())) == 0
    assert (box().y1 < ax.bbox.y1) == inside and box().y1 <= ax.figure.bbox.y1


def test_a_long_entry_is_wrapped_to_the_figure():
    ax = small_plot("two crews and a spare " * 5)
    assert ax.get_legend().get_window_extent().width < ax.bbox.width


def test_lines_differ_without_colour():
    assert len({str(line(i)["linestyle"]) for i in range(6)}) == 6
    assert len({str(line(i)) for i in range(42)}) == 42


@pytest.mark.parametrize(
    ("x", "text"),
    [(0.87843, "0.8784"), (0.99999123, "0.99999123"), (-14607.2, "−14,607"), (2e-9, "2e−9")],
)
def test_numbers(x, text):
    assert number(x) == text


def test_bad_widths_formats_and_axes_are_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'single'"):
        new_figure("singel")
    with pytest.raises(InputError, match="inches"):
        new_figure(89)
    with pytest.raises(InputError, match="figure format"):
        save(Figure(), tmp_path / "a.docx")
    with pytest.raises(InputError, match="one matplotlib Axes"), styled(Figure()):
        pass
    assert not list(tmp_path.iterdir())


def test_pyplot_is_loaded_only_to_show_and_then_knows_new_figures():
    script = """
import sys, warnings
from transient.plotting.style import close, new_figure
first = new_figure()[0]
assert "matplotlib.pyplot" not in sys.modules
import matplotlib
matplotlib.use("agg")
warnings.simplefilter("ignore")
first.show()
from matplotlib import pyplot
assert pyplot.gcf() is first
second = new_figure()[0]
assert pyplot.gcf() is second
close(first), close(second)
assert not pyplot.get_fignums()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
