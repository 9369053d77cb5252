"""A record's summaries as text."""

from collections.abc import Collection

from bench.record.format import ESS_KINDS, Record, Statistic

_ESTIMATES: dict[Statistic, str] = {"mean": ".4g", "sd": ".3g", "q025": ".4g", "q975": ".4g"}


def summary_text(record: Record, marked: Collection[str] = ()) -> str:
    """A line for each parameter, aligned, which no terminal's width cuts short. An empty column is left out.

    The line of a `marked` parameter ends in a star.
    """
    summaries = record["parameters"].values()
    columns: list[list[str]] = []

    def add(heading: str, values: list[float | None], style: str) -> None:
        if any(value is not None for value in values):
            columns.append([heading, *("" if value is None else format(value, style) for value in values)])

    for key, style in _ESTIMATES.items():
        add(key, [summary[key] for summary in summaries], style)
    sizes = [[ess for kind in ESS_KINDS if (ess := summary[kind]) is not None] for summary in summaries]
    add("worst_ess", [min(known, default=None) for known in sizes], ",.0f")
    add("rhat", [summary["rhat"] for summary in summaries], ".3f")
    columns.append(["", *("*" if name in marked else "" for name in record["parameters"])])
    return aligned([["parameter", *record["parameters"]]], columns)


def aligned(labels: list[list[str]], numbers: list[list[str]]) -> str:
    """A table of columns, each with its heading first: the labels flush left, and the numbers flush right."""
    columns = []
    for group, pad in ((labels, str.ljust), (numbers, str.rjust)):
        for column in group:
            width = max(map(len, column))
            columns.append([pad(cell, width) for cell in column])
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
