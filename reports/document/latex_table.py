"""A table as LaTeX that fits an A4 page with margins of 25 mm.

Its columns are measured here, so it needs no package that measures or shrinks, and its type has one size.
"""

import math
import re
from collections.abc import Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

from reports.document.latex_text import MINUS, NO_BREAK, POINTS, breakable, for_latex, pieces, spelled, width
from reports.document.widths import Need, fits, panels

_ROOM = 454.0  # points: just under 160 mm
_GAP = 7.0
_SHORT = 56.0  # a cell that stays on one line
_WIDEST_NEED = 190.0  # so that any two columns fit beside the rows' numbers
_LONGEST_CELL = 6000.0  # points of text. A row cannot break across pages.
_ROWS_OF_A_GROUP = 3  # on average, or its heading would cost more room than it saves
_MOST_LABELS = 2  # of the leading columns that may serve to name a row


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    numeric: bool

    @classmethod
    def of(cls, heading: str, parts: Sequence[tuple[str, str]], numeric: bool) -> "Column":
        """From each cell's value and uncertainty. The uncertainty stays in one piece."""
        cells = []
        for value, doubt in parts:
            if numeric and width(doubt) < _WIDEST_NEED:
                doubt = doubt.replace(" ", NO_BREAK)
            text = " ".join(filter(None, [breakable(_clipped(value)), doubt]))
            cells.append(re.sub(r"(?<![\w-])-(?=\d)", MINUS, text) if numeric else text)
        return cls(breakable(_clipped(heading)), cells, numeric)

    @property
    def widest_cell(self) -> float:
        return max(map(width, self.cells), default=0)

    @property
    def need(self) -> Need:
        """Room for each word, and for long text to make a block rather than a ribbon."""
        words = max(width(piece) for text in {self.heading, *self.cells} for piece in pieces(text))
        block = min(self.widest_cell, max(3.4 * math.sqrt(self.widest_cell), _SHORT))
        least = max(words, min(max(block, width(self.heading) / 4), self.natural, _WIDEST_NEED))
        return Need(least, max(least, self.natural))

    @property
    def natural(self) -> float:
        """A long heading may take two lines even where there is room."""
        return max(self.widest_cell, min(width(self.heading), 20 + width(self.heading) / 2))


def _clipped(text: str) -> str:
    if width(text) <= _LONGEST_CELL:
        return text
    while width(text) > _LONGEST_CELL:
        text = text[: len(text) * 9 // 10]
    return text + "… (cut short; the CSV file has it all)"


def latex_table(name: str, title: str, caption: str, columns: Sequence[Column]) -> str:
    """A `longtable` with the label `tab:NAME`. Columns that do not fit follow in further panels.

    Before it is cut, leading labels that many rows share become headings above those rows. Each panel repeats the
    label that best tells the rows apart, and numbers them if that is not enough.
    """
    columns = list(columns) or [Column("", [], False)]
    groups, keys = [""] * len(columns[0].cells), [0]
    if not _fit(columns):
        groups, columns = _grouped(columns)
    if not _fit(columns):
        labels = list(takewhile(lambda column: not column.numeric, columns[:_MOST_LABELS])) or columns[:1]
        distinct = [len(set(zip(groups, label.cells, strict=True))) for label in labels]
        keys = [distinct.index(max(distinct))]
        if max(distinct) < len(groups):
            columns.insert(0, Column("Row", [str(row + 1) for row in range(len(groups))], True))
            keys = [0, keys[0] + 1]
    needs = [column.need for column in columns]
    cut = panels(needs, _ROOM, _GAP, keys)
    if len(cut) > 1:
        caption += f" Its columns are in {len(cut)} parts."
    lines = [
        r"% Needs \usepackage{booktabs,longtable}. It fits a text width of 160 mm.",
        r"\begingroup",
        rf"\fontsize{{{POINTS}}}{{{POINTS + 2}}}\selectfont",
        rf"\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}\setlength{{\LTcapwidth}}{{\linewidth}}",
    ]
    first = rf"\caption[{{{for_latex(title)}}}]{{{for_latex(f'{title}. {caption}')}}}\label{{tab:{name}}} \\"
    for part, panel in enumerate(cut, 1):
        place = r"\tablename~\thetable" + f", part {part}" * (len(cut) > 1)
        if part > 1:
            lines.append(r"\addtocounter{table}{-1}")
        sized = [(columns[column], room) for column, room in panel.items()]
        lines += _panel(sized, groups, first if part == 1 else "", place)
    return "\n".join([*lines, r"\endgroup"]) + "\n"


def _fit(columns: Sequence[Column]) -> bool:
    return fits([column.need for column in columns], _ROOM, _GAP)


def _grouped(columns: list[Column]) -> tuple[list[str], list[Column]]:
    """Each row's heading, made of the leading labels that stay the same for some rows, and the other columns."""
    groups = [""] * len(columns[0].cells)
    while len(columns) > 2 and not columns[0].numeric and not columns[1].numeric and all(columns[0].cells):
        heading, cells, _ = columns[0]
        finer = [
            f"{group}; " * bool(group) + f"{heading}: {cell}"
            for group, cell in zip(groups, cells, strict=True)
        ]
        if len(list(groupby(finer))) * _ROWS_OF_A_GROUP > len(finer):
            break
        groups, columns = finer, columns[1:]
    return groups, columns


def _panel(
    columns: Sequence[tuple[Column, float]], groups: Sequence[str], caption: str, place: str
) -> list[str]:
    kinds, headings, cells = zip(*(_set(column, room) for column, room in columns), strict=True)
    # In a ragged cell, \\ would end a line and not the row.
    end = r" \tabularnewline" if kinds[-1].startswith("p") else r" \\"
    head = [r"\toprule", " & ".join(headings) + end, r"\midrule"]

    def remark(text: str) -> str:
        return rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\rlap{{{text}}}}} \\"

    span = sum(room + _GAP for _, room in columns) - _GAP
    body = []
    for group, rows in groupby(zip(groups, *cells, strict=True), key=lambda row: row[0]):
        if group:
            text = rf"\parbox[t]{{{span:.1f}pt}}{{\raggedright\itshape {spelled(group)}\strut}}"
            body.append(
                rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}{{\rule{{0pt}}{{{POINTS + 4}pt}}{text}}} \\*"
            )
        body += [" & ".join(row[1:]) + end for row in rows]
    return [
        r"\begin{longtable}{@{}" + "".join(kinds) + "@{}}",
        *(caption or remark(place), *head, r"\endfirsthead"),
        *(remark(f"{place}, continued"), *head, r"\endhead"),
        *(r"\bottomrule", r"\endfoot"),
        *body,
        r"\end{longtable}",
    ]


def _set(column: Column, room: float) -> tuple[str, str, list[str]]:
    """A column's kind, heading and cells. It is a paragraph column only if a cell must wrap.

    The heading holds the column at its full width. `longtable` sets 200 rows at a time, and would otherwise give
    the last column all that a group's heading leaves over, before it has seen the widest cells of the others.
    """
    ragged, size = r"\raggedleft" if column.numeric else r"\raggedright", f"{room:.1f}pt"
    heading = rf"\parbox[b]{{{size}}}{{{ragged} {spelled(column.heading)}\strut}}"
    if column.widest_cell <= room:
        return "r" if column.numeric else "l", heading, [spelled(cell) for cell in column.cells]
    on_one_line = r"\hfill " if column.numeric else ""
    cells = [
        cell and (f"{ragged} " if width(cell) > room else on_one_line) + spelled(cell)
        for cell in column.cells
    ]
    return f"p{{{size}}}", heading, cells
