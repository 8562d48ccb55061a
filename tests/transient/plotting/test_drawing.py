import itertools
import shutil
import subprocess

import numpy as np
import pytest

from transient import (
    Exponential,
    Fixed,
    InputError,
    RepairableUnit,
    StateDiagram,
    System,
    Transition,
    load,
)
from transient.cli import main
from transient.cli.example import examples
from transient.plotting import draw

UNIT = RepairableUnit(life=Exponential(mean=9), repair=Fixed(1))
AWKWARD = r'50% $a_b$ \input{x} "q" <b>&'


def random_diagram(count, seed):
    rng = np.random.default_rng(seed)
    moves = [
        Transition(int(rng.integers(max(i - 3, 0), i)), i, rate=f"{i}*lam") for i in range(1, count)
    ]
    moves += [
        Transition(i, int(rng.integers(max(i - 4, 0), i + 1)), clock="repair")
        for i in range(1, count)
    ]
    return StateDiagram(
        states=list(range(count)), transitions=moves, clocks={"repair": Fixed(2)}, lam=0.1,
        measures={"availability": list(range(count // 2))},
    )  # fmt: skip


def system(names, **structure):
    return System(components=dict.fromkeys(names.split(), UNIT), **structure)


def assert_no_text_overlaps(figure):
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert not any(a.padded(-1).overlaps(b.padded(-1)) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)


# Older matplotlib calls pyparsing by names whose deprecation is a UserWarning too.
@pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(("count", "seed"), [(6, 0), (15, 1)])
def test_labels_do_not_overlap(count, seed):
    assert_no_text_overlaps(draw(random_diagram(count, seed)).plot())


def test_down_states_are_grey_and_clocks_dashed():
    drawing = draw(load(examples()["cold-standby"]))
    shapes = {shape.lines[0]: shape.grey for shape in drawing.scene.shapes if shape.lines}
    assert shapes == {"both": False, "one": False, "none": True}
    arrows = [(str(x.note.lines[0]), x.dashed) for x in drawing.scene.arrows if x.note]
    assert sorted(arrows) == [("repair", True)] * 2 + [("λ", False)] * 2
    assert r"{$\lambda$}" in drawing.to_tikz()
    assert 'n1 -> n0 [label="repair", style=dashed];' in drawing.to_graphviz()


def test_a_catalogue_model_has_its_papers_symbols():
    figure = draw(load(examples()["two-failure-modes"])).plot()
    assert {r"$\lambda_{21}$", "$H$, $q_{2}$", "$G_{5}$"} <= {
        x.get_text() for x in figure.axes[0].texts
    }
    assert_no_text_overlaps(figure)
    assert figure.get_figwidth() <= 7.2


def test_blocks_are_in_series_and_in_parallel():
    scene = draw(system("grid engine valve", works="(grid or engine) and valve")).scene
    at = {shape.lines[0]: shape.at for shape in scene.shapes if shape.lines}
    assert at["grid"].real == at["engine"].real < at["valve"].real
    assert at["grid"].imag > at["valve"].imag > at["engine"].imag


def test_a_gate_that_is_used_twice_is_drawn_once():
    tree = system(
        "aa bb cc dd", fails="power and not cc or power and dd", gates={"power": "aa and bb"}
    )
    figure = draw(tree).plot()
    words = [text.get_text() for text in figure.axes[0].texts]
    assert (words.count("power"), words.count("aa"), words.count("NOT")) == (2, 1, 1)
    assert_no_text_overlaps(figure)


def test_a_network_runs_from_left_to_right():
    links = [x.split() for x in ("in aa", "in bb", "aa bb", "aa out", "bb out")]
    across = [x.at.real for x in draw(system("aa bb", network=links)).scene.shapes]
    assert across[0] < min(across[1:]) and across[-1] > max(across[:-1])


def test_the_command_writes_five_files(tmp_path):
    assert main(["draw", str(examples()["system"]), "--out", str(tmp_path)]) == 0
    assert {x.suffix for x in tmp_path.iterdir()} == {".pdf", ".svg", ".png", ".tex", ".dot"}


def test_a_large_diagram_has_only_its_graphviz_text(tmp_path):
    drawing = draw(random_diagram(50, 0))
    with pytest.raises(InputError, match="limits for a figure are 36"):
        drawing.save_folder(tmp_path)
    assert (tmp_path / "diagram.dot").read_text().count(" -> ") == 2 * 49 + 1


def test_a_model_with_no_diagram():
    with pytest.raises(InputError, match="no diagram to draw"):
        draw(load(examples()["formula"]))


@pytest.mark.parametrize(
    "program", [["pdflatex", "-interaction=nonstopmode", "a.tex"], ["dot", "-Tsvg", "a.dot"]]
)
def test_text_stays_text_when_it_is_compiled(program, tmp_path):
    if not shutil.which(program[0]):
        pytest.skip(f"needs {program[0]}")
    draw(UNIT.with_labels({"up": AWKWARD, "down": "P₁"})).save(tmp_path / program[-1])
    done = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr
