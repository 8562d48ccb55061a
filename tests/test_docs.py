"""The code in the README and the manual runs: Python, studies and commands."""

import contextlib
import re
import shlex
import textwrap
import tomllib
from pathlib import Path

import pytest

from transient import __version__, load
from transient.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^ *```(\w+)(?: +(\S+))?\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def blocks(page):
    """The language, the file name after it, the first line's number and the text of each block."""
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        line = text.count("\n", 0, found.start(3))
        yield found[1], found[2], line, textwrap.dedent(found[3])


def name(page):
    return page.relative_to(ROOT).as_posix()


def run_study(study):
    assert study.model.describe_measures()
    assert study.t is None or study.solve().converged
    assert study.goal is None or study.optimize().found


def run_command(words):
    """Run `transient`, and check the targets of `make`. The other programs set a machine up."""
    program, *arguments = words or [""]
    if program == "make":
        targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
        assert {word for word in arguments if "=" not in word} <= set(targets)
    elif Path(program).name == "transient":
        output = "stdout.txt"
        if ">" in arguments:
            *arguments, _, output = arguments
        arguments = [str(ROOT / x) if x.startswith("transient/") else x for x in arguments]
        with open(output, "w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
            assert main(arguments) == 0, words


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    """A block that opens with ```csv repairs.csv is saved under that name for those after it."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    try:
        for language, file_name, line, text in blocks(page):
            path = Path(file_name or "block.toml")
            if file_name or language == "toml":
                path.write_text(text, encoding="utf-8")
            if language == "python":
                exec(compile("\n" * line + text, str(page), "exec"), scope)
            elif language == "toml" and "model" in tomllib.loads(text):
                run_study(load(path))
            elif language == "sh":
                for command in text.replace("\\\n", " ").splitlines():
                    run_command(shlex.split(command, comments=True))
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == __version__
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
