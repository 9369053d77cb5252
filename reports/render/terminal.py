"""Tables in the terminal, in which no word is broken or cut short."""

from collections.abc import Collection, Mapping, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from reports.document.widths import Need, panels

_GAP = 3
_SHORT = 9  # characters, of a cell that stays on one line


def print_table(
    title: str, rows: Sequence[Mapping[str, Text]], keys: Collection[str], numeric: Collection[str] = ()
) -> None:
    """Print rows of cells by heading, without the empty columns. Cells wrap between words.

    Columns that still do not fit follow in another panel, which repeats the columns `keys`.
    """
    console = Console(highlight=False)
    headings = [heading for heading in rows[0] if any(row[heading].plain for row in rows)] if rows else []
    needs = [_need([heading, *(row[heading].plain for row in rows)]) for heading in headings]
    repeated = [column for column, heading in enumerate(headings) if heading in keys]
    if title:
        console.print(Text(title, "bold"), soft_wrap=True)
    for panel in panels(needs, console.width - 2, _GAP, repeated):
        widths = {headings[column]: int(width) for column, width in panel.items()}
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for heading, width in widths.items():
            justify: JustifyMethod = "right" if heading in numeric else "left"
            table.add_column(_wrapped(Text(heading), width, console), justify=justify)
        for row in rows:
            table.add_row(*(_wrapped(row[heading], width, console) for heading, width in widths.items()))
        # The cells are wrapped already, and Rich must not narrow them further.
        whole = sum(widths.values()) + _GAP * len(widths)
        Console(highlight=False, width=whole).print(table)


def _need(texts: Sequence[str]) -> Need:
    words = (word for text in texts for word in (text.split() if len(text) > _SHORT else [text]))
    return Need(max(map(cell_len, words)), max(map(cell_len, texts)))


def _wrapped(text: Text, width: int, console: Console) -> Text:
    lines = text.wrap(console, width)
    for line in lines:
        line.rstrip()
    return Text("\n").join(lines)
