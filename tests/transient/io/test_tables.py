import csv
import io
import json
import math
import os

import numpy as np
import pytest
from rich.console import Console

from transient.io.files import to_json, write_whole
from transient.io.tables import Rounded, Table


def test_numbers_are_rounded_to_show_and_whole_to_export():
    table = Table("T", ["name", "x"], [["a", 1 / 3], ["b", Rounded(2 / 3, 2)], ["c", None]])
    assert "0.33333333\n" in str(table) and "0.67\n" in str(table)
    assert table.to_csv() == f"name,x\na,{1 / 3}\nb,{2 / 3}\nc,\n"
    assert table.to_pandas()["x"].tolist()[:2] == [1 / 3, 2 / 3]


def test_a_narrow_terminal_cuts_no_number():
    console = Console(file=io.StringIO(), width=20)
    console.print(Table("", list("abcd"), [[1.2345678e-9] * 4]), crop=False)
    assert console.file.getvalue().count("1.2345678e-09") == 4


def test_text_is_not_markup_and_does_not_steer_the_terminal():
    name = "[bold]a[/] :smile: \x1b[2J"
    shown = str(Table(name, [name], [[name]], [name]))
    assert shown.count("[bold]a[/] :smile: \\x1b[2J") == 4


def test_text_is_not_html_or_mathematics():
    page = Table("<b>", ["<b>"], [["<b> $x$"]], ["<b>"])._repr_html_()
    assert page.count("&lt;b&gt;") == 4 and "<b>" not in page and "$x$" not in page


def test_text_is_not_latex():
    table = Table("", ["a_b & 5%", "λ"], [[r"[\input{x}$", -1.5e-7], ["", math.inf]])
    assert table.to_latex().splitlines()[2:6] == [
        r"a\_b \& 5\% & $\lambda$ \\",
        r"\midrule",
        r"{[}\textbackslash{}input\{x\}\$ & $-1.5 \times 10^{-7}$ \\",
        r" & $\infty$ \\",
    ]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", " =1"])
def test_text_is_not_a_spreadsheet_formula(text):
    header, row = csv.reader(io.StringIO(Table("", [text, "x"], [[text, -1.0]]).to_csv()))
    assert header[0][0] == row[0][0] == "'" and row[1] == "-1.0"


def test_a_csv_file_that_is_not_ascii_is_marked_for_excel(tmp_path):
    Table("", ["小时"], [[1]]).to_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == "小时\n1\n".encode("utf-8-sig")


def test_a_long_table_shows_its_ends():
    lines = str(Table("", ["n"], [[n] for n in range(10_000)])).split()
    assert len(lines) < 50 and lines[-1] == "9999" and "..." in lines


def test_json_is_strict():
    data = {"a": np.array([1, np.inf]), "b": (np.float32(2), math.nan, np.True_, np.int64(3))}
    assert json.loads(to_json(data)) == {"a": [1, None], "b": [2, None, True, 3]}


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write_whole(tmp_path / "a.txt", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="a.txt"):
        write_whole(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


def test_a_write_follows_a_link_and_keeps_the_mode(tmp_path):
    path = write_whole(tmp_path / "a.txt", "old")
    path.chmod(0o600)
    (tmp_path / "link").symlink_to(path)
    write_whole(tmp_path / "link", b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
