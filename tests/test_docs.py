"""The code in the README and the manual runs, and their studies load."""

import re
import textwrap
import tomllib
from pathlib import Path

import pytest

from transient import load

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
                assert load(path).model.describe_measures()
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
