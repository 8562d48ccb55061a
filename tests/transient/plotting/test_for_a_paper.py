"""Fonts, files and LaTeX tables as a journal takes them."""

import shutil
import subprocess
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from transient import Exponential, Formula, RepairableUnit, load, solve
from transient.cli.example import examples
from transient.io.tables import Table
from transient.plotting import new_figure, plot_curve, save, save_figures

UNIT = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
SOLUTION = solve(UNIT, np.linspace(0, 5, 101))


def test_pdf_pages_have_no_type_3_font(tmp_path):
    with PdfPages(tmp_path / "a.pdf") as pages:
        pages.savefig(plot_curve(SOLUTION).figure)
        pages.savefig(plot_curve(SOLUTION, "failures").figure)
    content = (tmp_path / "a.pdf").read_bytes()
    assert b"/Type3" not in content and b"/FontFile2" in content


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_the_users_pages_beside_ours_stay_readable(tmp_path):
    theirs = Figure()
    theirs.text(0.1, 0.5, "Their words", family="STIXGeneral")
    with PdfPages(tmp_path / "a.pdf") as pages:
        for figure in (theirs, plot_curve(SOLUTION).figure, theirs):
            pages.savefig(figure)
    text = subprocess.check_output(["pdftotext", tmp_path / "a.pdf", "-"], text=True)
    assert text.count("Their words") == 2 and "steady state" in text


def test_the_users_axes_keep_their_fonts_in_a_subfigure(tmp_path):
    with matplotlib.rc_context({"font.family": "serif", "font.serif": ["DejaVu Sans Mono"]}):
        ax = Figure(layout="constrained").subfigures(1, 2)[0].subfigures(2, 1)[0].subplots()
        content = save(plot_curve(SOLUTION, ax=ax), tmp_path / "a.pdf").read_bytes()
    assert b"DejaVuSansMono" in content and b"STIX" not in content and b"Serif" not in content


def test_a_subfigure_of_ours_has_our_fonts(tmp_path):
    figure = new_figure()[0]
    figure.clear()
    ax = plot_curve(SOLUTION, ax=figure.subfigures(1, 2)[0].subplots())
    assert b"STIX" in save(ax, tmp_path / "a.pdf").read_bytes()


def test_no_file_has_a_name_that_windows_reserves(tmp_path):
    solution = solve(Formula(transforms={"CON": "1/(s + 1)", "lpt1": "1/(s + 2)"}), 1)
    stems = {path.stem for path in save_figures(solution, tmp_path, formats="svg")}
    assert {"con_", "lpt1_"} < stems and not stems & {"con", "lpt1"}


def test_a_summary_stays_one_table():
    assert load(examples()["two-failure-modes"]).solve([2000]).to_latex().count("toprule") == 1


def test_a_table_marks_what_did_not_converge():
    curve = replace(SOLUTION["availability"], error=np.full(101, 3e-4))
    doubtful = replace(SOLUTION, converged=False, measures={"availability": curve})
    for latex in (doubtful.to_latex(), doubtful.to_latex(curves=True)):
        assert r"$0.8$\rlap{$^\dagger$}" in latex and "NOT CONVERGED" in latex  # 0.80039
    assert "dagger" not in SOLUTION.to_latex()


@pytest.mark.parametrize(("name", "engine"), [("P₁ µ² é Α", "pdflatex"), ("泵 Насос", "xelatex")])
def test_a_long_wide_table_compiles_as_its_comment_says(name, engine, tmp_path):
    rows = [[name, *(1e-9 / (i + j) for j in range(1, 9))] for i in range(60)]
    latex = Table(
        "", ["name", *[f"{name} and a long head"] * 8], rows, caveat="† A note"
    ).to_latex()
    comment = latex.splitlines()[-1]
    assert comment.startswith(f"% Compile with {engine}") and r"\endhead" in latex
    packages = [
        "kpsewhich",
        "longtable.sty",
        "booktabs.sty",
        *["xeCJK.sty"] * (engine == "xelatex"),
    ]
    if not shutil.which(engine) or subprocess.run(packages, capture_output=True).returncode:
        pytest.skip(f"needs {engine} and its packages")
    preamble = r"\documentclass{article}" + comment.partition("Preamble:")[2]
    whole = f"{preamble}\n\\begin{{document}}\n{latex}\\end{{document}}\n"
    (tmp_path / "a.tex").write_text(whole, "utf-8")
    subprocess.run([engine, "-interaction=batchmode", "a.tex"], cwd=tmp_path, check=True)
    log = (tmp_path / "a.log").read_text("utf-8", "replace")
    assert "Overfull" not in log and "Missing character" not in log
