"""Sharing the width of a page or a terminal among a table's columns, without breaking a word."""

from collections.abc import Sequence
from typing import NamedTuple


class Need(NamedTuple):
    """The width that a column must have, and the width at which none of its cells would wrap."""

    least: float
    natural: float


def fits(needs: Sequence[Need], room: float, gap: float) -> bool:
    return sum(need.least + gap for need in needs) - gap <= room


def panels(needs: Sequence[Need], room: float, gap: float, keys: Sequence[int]) -> list[dict[int, float]]:
    """Each panel's columns with their widths, for columns that stand `gap` apart.

    A table that is too wide is cut into the fewest panels that fit, about equally full. Each has the columns
    `keys`, which tell its rows apart. Only a column that does not fit beside them makes a panel wider than `room`.
    """
    fewest = len(_cut(needs, room, gap, keys))
    cuts = (_cut(needs, room * (percent / 100), gap, keys) for percent in range(50, 101, 2))
    evenest = next(cut for cut in cuts if len(cut) <= fewest)
    return [_widened({column: needs[column] for column in panel}, room, gap) for panel in evenest]


def _cut(needs: Sequence[Need], room: float, gap: float, keys: Sequence[int]) -> list[list[int]]:
    cut = [list(keys)]
    for column in (column for column in range(len(needs)) if column not in keys):
        if len(cut[-1]) > len(keys) and not fits([needs[c] for c in (*cut[-1], column)], room, gap):
            cut.append(list(keys))
        cut[-1].append(column)
    return [sorted(panel) for panel in cut]


def _widened(needs: dict[int, Need], room: float, gap: float) -> dict[int, float]:
    """Share the spare room equally, but give no column more than its natural width."""
    spare = max(room + gap - sum(need.least + gap for need in needs.values()), 0)
    widths: dict[int, float] = {}
    for column, need in sorted(needs.items(), key=lambda item: item[1].natural - item[1].least):
        widths[column] = min(need.natural, need.least + spare / (len(needs) - len(widths)))
        spare -= widths[column] - need.least
    return {column: widths[column] for column in needs}
