"""The parts of a report: sections of paragraphs, tables and figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from reports.document.tables import Table


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    png: bytes
    pdf: bytes
    inches: float  # wide


class Paragraph(NamedTuple):
    text: str
    kind: str = "plain"  # or heading, warning, quiet, code
    lead: str = ""  # its first words, in bold


def not_all_drawn(most: int, count: int, things: str) -> list[Paragraph]:
    """What a reader must be told if the figures take only the first `most` of `count` things."""
    text = f"Only the first {most} of the {count} {things} are drawn. The tables have them all."
    return [Paragraph(text)] if count > most else []


class Choice(NamedTuple):
    """One problem in a `Chooser`. A cell is its value and its uncertainty, as they are shown."""

    title: str
    kinds: Sequence[str]  # by which the reader can narrow the problems
    speeds: Sequence[tuple[str, str]]  # a cell for each sampler
    settings: Sequence[str]
    # For each sampler against each other one, if both tried it: their ratio, its cell and the first's outcome.
    pairs: Sequence[Sequence[tuple[float | None, str, str, str] | None]]


class Chooser(NamedTuple):
    """Lets the reader of the page compare any two samplers."""

    samplers: Sequence[str]
    problems: Sequence[Choice]


class Preface(NamedTuple):
    """What comes before the sections."""

    title: str
    introduction: str
    summary: str
    warnings: Sequence[str]
    terms: Sequence[tuple[str, str]]  # each with its meaning
    samplers: Sequence[tuple[str, str]]  # each with what it is


Block: TypeAlias = Paragraph | Table | Picture | Chooser


@dataclass(frozen=True)
class Section:
    """`findings` are the sentences that it adds to the top of the page."""

    name: str
    title: str
    blocks: Sequence[Block]
    findings: Sequence[str] = field(default_factory=list)
