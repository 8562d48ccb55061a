"""One table for the terminal, a notebook, CSV, LaTeX and pandas.

Text in a table is only ever text: it never acts as markup, HTML, LaTeX or a spreadsheet formula.
"""

from __future__ import annotations

import csv
import html
import io
import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from transient.core.phrases import Phrase, wrap
from transient.io import latex
from transient.io.files import PathLike, write_whole

if TYPE_CHECKING:
    from rich.console import RenderableType

    from transient.core.notation import Notation

MOST_SHOWN = 400
"""A longer table shows its first and last rows. Files always hold all."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_PAGE_ROWS = 35  # that fit on a page of LaTeX's article class, with the head and a note
_PAGE_WIDTH = 69  # digits of its 10-point font across that page
_LETTER = 0.92  # the mean width of a letter, in digits
_SMALLER = 0.85  # the width of a table in \footnotesize with narrow gaps, against its usual one
_MOST_KEYS = 3  # leading columns that each part of a table repeats
_COLUMN_GAP = 2.5  # twice \tabcolsep, in such characters
_CELL_WIDTH = 34  # longer text is set on several lines
_HEAD_WIDTH = 16  # likewise for a head that is wider than its cells


@dataclass(frozen=True)
class Rounded:
    """A cell that is shown with its own number of significant digits, and exported in full."""

    value: Any
    digits: int
    doubtful: bool = False
    """Whether it missed its tolerance. LaTeX gives it a dagger."""


@dataclass(frozen=True, repr=False)
class Table:
    """A titled table. A cell is text, a number, a `Rounded` number, a bool or None."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()
    """Sentences shown under the table."""
    digits: int = 8
    """The significant digits shown."""
    caveat: str = ""
    """What a paper's reader must be told, as that the result did not converge. LaTeX prints it."""

    def __rich__(self) -> RenderableType:
        from rich import box
        from rich.console import Group
        from rich.table import Table as RichTable
        from rich.text import Text

        parts: list[RenderableType] = [Text(printable(self.title), "bold")] if self.title else []
        if self.rows:
            header = any(self.columns)
            grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, show_header=header, padding=0)
            grid.padding = (0, 0, 0, 1)
            shown = self._shown()
            for i, (name, right) in enumerate(zip(self.columns, self._numeric(), strict=True)):
                words = (word for row in shown for word in row[i].split())
                grid.add_column(
                    Text(printable(name)),
                    justify="right" if right else "left",
                    overflow="fold",
                    min_width=max(map(len, [*words, *name.split()]), default=0),
                )
            for row in shown:
                grid.add_row(*map(Text, row))
            parts.append(grid)
        return Group(*parts, *(Text(printable(note)) for note in self.notes))

    def __repr__(self) -> str:
        return _as_text(self)

    def _repr_html_(self) -> str:
        sides = ["right" if right else "left" for right in self._numeric()]

        def line(tag: str, cells: Sequence[str]) -> str:
            tagged = (
                f'<{tag} style="text-align: {side}">{_html(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(tagged)}</tr>"

        parts = [f"<p><strong>{_html(self.title)}</strong></p>"] if self.title else []
        if self.rows:
            head = f"<thead>{line('th', self.columns)}</thead>" if any(self.columns) else ""
            body = "\n".join(line("td", row) for row in self._shown())
            parts.append(f"<table>{head}<tbody>\n{body}\n</tbody></table>")
        parts += [f"<p>{_html(note)}</p>" for note in self.notes]
        inside = "\n".join(parts)
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{inside}\n</div>'

    def to_csv(self, path: PathLike | None = None) -> str:
        """The table as CSV with every digit, written to `path` if there is one."""
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow(map(csv_cell, self.columns))
        writer.writerows(map(csv_cell, row) for row in self.rows)
        text = buffer.getvalue()
        if path is not None:
            # Excel reads UTF-8 only after a byte-order mark.
            write_whole(path, text if text.isascii() else "\ufeff" + text)
        return text

    def to_latex(self, path: PathLike | None = None) -> str:
        """The table for the booktabs package, written to `path` if there is one.

        It is a `tabular`, or a `longtable` if it needs more than a page. A wide one is set
        smaller, and cut into several if need be. A comment names the engine and the packages.
        """
        long = len(self.rows) > _PAGE_ROWS
        widths = [min(self._width(i), _CELL_WIDTH) + _COLUMN_GAP for i in range(len(self.columns))]
        wide = sum(widths) > _PAGE_WIDTH
        blocks = self._blocks(widths, _PAGE_WIDTH / _SMALLER)
        body = "\n\\bigskip\n".join(self._latex_block(columns, long) for columns in blocks)
        if wide:
            body = (
                f"\\begingroup\\footnotesize\\setlength{{\\tabcolsep}}{{4pt}}\n{body}\\endgroup\n"
            )
        text = latex.with_needs(body, ["booktabs", *["longtable"] * long])
        if path is not None:
            write_whole(path, text)
        return text

    def _width(self, column: int) -> float:
        """In digits. A power of ten takes three more than its "e-", and a head may be wrapped."""
        cells = (row[column] for row in self.rows[:: 1 + len(self.rows) // MOST_SHOWN])
        texts = [re.sub(r"(?<=\d)e[-+]0*", "e-000", format_cell(x, self.digits)) for x in cells]
        head = map(len, wrap(self.columns[column], max([_HEAD_WIDTH, *map(len, texts)])))
        own = (len(x) * (1 if x[-1:].isdecimal() else _LETTER) for x in texts)
        return max([*(_LETTER * x for x in head), *own], default=0)

    def _blocks(self, widths: list[float], room: float) -> list[list[int]]:
        """The columns of each part that fits across a page, after those that tell rows apart."""
        leading = range(1, min(_MOST_KEYS, len(widths) - 1) + 1)
        distinct = (
            n for n in leading if len({str(row[:n]) for row in self.rows}) == len(self.rows)
        )
        keys = list(range(len(widths)))[: next(distinct, 1)]
        blocks = [[*keys]]
        for i in range(len(keys), len(widths)):
            if blocks[-1] != keys and sum(widths[j] for j in (*blocks[-1], i)) > room:
                blocks.append([*keys])
            blocks[-1].append(i)
        return blocks

    def _latex_block(self, columns: list[int], long: bool) -> str:
        numeric, widths = self._numeric(), {i: self._width(i) for i in columns}
        sides = {i: "r" if numeric[i] else "l" for i in columns}

        def head(i: int) -> str:
            lines = [_latex(x, 0) for x in wrap(self.columns[i], max(_HEAD_WIDTH, int(widths[i])))]
            stacked = r"\\ ".join(lines)
            return rf"\shortstack[{sides[i]}]{{{stacked}}}" if len(lines) > 1 else stacked

        def paragraph(characters: float) -> str:
            return f"p{{{characters / 2:g}em}}"  # a digit is half an em

        layout = "".join(
            paragraph(_CELL_WIDTH) if widths[i] > _CELL_WIDTH and not numeric[i] else sides[i]
            for i in columns
        )
        kind = "longtable" if long else "tabular"
        top = [r"\toprule", " & ".join(map(head, columns)) + r" \\", r"\midrule"]
        rows = [" & ".join(_latex(x[i], self.digits) for i in columns) + r" \\" for x in self.rows]
        foot = [r"\bottomrule"]
        if self.caveat:
            across = paragraph(sum(min(w, _CELL_WIDTH) for w in widths.values()) or _CELL_WIDTH)
            note = rf"\footnotesize {latex.escape(self.caveat)}"
            foot.append(rf"\multicolumn{{{len(columns) or 1}}}{{{across}}}{{{note}}} \\")
        lines = [*top, r"\endhead", *foot, r"\endfoot", *rows] if long else [*top, *rows, *foot]
        opening = rf"\begin{{{kind}}}{{{layout or 'l'}}}"
        return "\n".join([opening, *lines, rf"\end{{{kind}}}", ""])

    def labelled(self, notation: Notation, typeset: bool = False) -> Table:
        """With labels for the names among the heads and cells.

        A terminal shows only the study's own labels, since its reader types the other names in
        flags. To `typeset` is to use the usual symbols too.
        """
        known = {name for names in notation.usual.values() for name in names}
        texts = (x for row in (self.columns, *self.rows) for x in row if type(x) is str)
        shown = {}
        for text in set(texts):
            name = text if text in known else text.removesuffix(".total")  # a sweep's column
            if name in known and (typeset or notation.is_labelled(name)):
                shown[text] = Phrase(notation.phrase(name), ", total" * (name != text))

        def change(cells: Sequence[Any]) -> list[Any]:
            return [shown.get(cell, cell) if type(cell) is str else cell for cell in cells]

        return replace(self, columns=change(self.columns), rows=list(map(change, self.rows)))

    def to_pandas(self) -> Any:
        """The table as a DataFrame."""
        rows = [[_bare(cell) for cell in row] for row in self.rows]
        return import_pandas().DataFrame(rows, columns=list(self.columns))

    def _numeric(self) -> list[bool]:
        rows = self.rows[:MOST_SHOWN]
        return [any(_is_number(_bare(row[i])) for row in rows) for i in range(len(self.columns))]

    def _shown(self) -> list[list[str]]:
        rows = self.rows
        if len(rows) > MOST_SHOWN:
            rows = [*rows[:20], ["..."] * len(self.columns), *rows[-20:]]
        return [[format_cell(cell, self.digits) for cell in row] for row in rows]


class Tabular:
    """Makes a result that has `tables()` print well in a terminal and in a notebook."""

    def tables(self) -> list[Table]:
        """The tables that sum the result up."""
        raise NotImplementedError

    def notation(self) -> Notation:
        """How its names are shown."""
        from transient.core.notation import Notation

        return Notation()

    def _labelled_tables(self) -> list[Table]:
        notation = self.notation()
        return [table.labelled(notation) if notation.given else table for table in self.tables()]

    def __rich__(self) -> RenderableType:
        from rich.console import Group

        tables = self._labelled_tables()
        return Group(*[part for table in tables for part in ("", table.__rich__())][1:])

    def __repr__(self) -> str:
        return _as_text(self)

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self._labelled_tables())


def format_cell(cell: Any, digits: int = 8) -> str:
    """A cell as it is shown."""
    if isinstance(cell, Rounded):
        return format_cell(cell.value, cell.digits)
    if cell is None:
        return ""
    if _is_bool(cell):
        return "yes" if cell else "no"
    if isinstance(cell, numbers.Integral):
        return str(cell)
    if hasattr(cell, "_mpf_"):
        import mpmath

        return str(mpmath.nstr(cell, digits))
    if _is_number(cell):
        return "n/a" if math.isnan(cell) else f"{float(cell) + 0.0:.{digits}g}"
    return printable(str(cell))


def csv_cell(cell: Any) -> Any:
    """A cell for `csv.writer`. Text that a spreadsheet would compute gets an apostrophe."""
    cell = _bare(cell)
    if isinstance(cell, float):
        return "" if math.isnan(cell) else float(cell)
    if hasattr(cell, "_mpf_"):
        return format_cell(cell, max(17, int(cell._mpf_[3] * math.log10(2))))
    if cell is None or _is_bool(cell) or _is_number(cell):
        return cell
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
    return re.sub(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""", r"\1'", printable(str(cell)))


def printable(text: str) -> str:
    """`text` on one line, with the characters that steer a terminal spelt out."""
    return _CONTROL.sub(
        lambda found: " " if found[0] in "\n\t" else found[0].encode("unicode_escape").decode(),
        text,
    )


def import_pandas() -> Any:
    """pandas, or an ImportError that says how to get it."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: run `pip install pandas`.") from error
    return pandas


def _as_text(item: Any) -> str:
    from rich.console import Console

    buffer = io.StringIO()
    console = Console(file=buffer, width=120, color_system=None, force_jupyter=False)
    console.print(item, crop=False)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _bare(cell: Any) -> Any:
    return cell.value if isinstance(cell, Rounded) else cell


def _is_bool(cell: Any) -> bool:
    return type(cell).__name__ == "bool"  # numpy's too


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real) and not _is_bool(cell)


def _html(text: str) -> str:
    # A dollar in a span of its own cannot pair with another to open mathematics.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _latex(cell: Any, digits: int) -> str:
    text = format_cell(cell, digits)
    if not _is_number(_bare(cell)) or text == "n/a":
        return latex.escape(cell if isinstance(cell, Phrase) else text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    mark = r"\rlap{$^\dagger$}" * (isinstance(cell, Rounded) and cell.doubtful)
    return "$" + text.replace("inf", r"\infty") + "$" + mark
