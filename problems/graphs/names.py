"""Giving a graph's regions the names that the data use, where only one reading is possible."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal

from problems.errors import InputError
from problems.graphs.graph import Graph, numbered
from problems.tables import Table
from problems.tables.cells import PLAIN_NUMBER, fold, listed, quoted, warn

_ACCENT = re.compile("[\u0300-\u036f]")
_DIGITS = re.compile(r"([0-9]+)")
_WHOLE = re.compile(r"[0-9]{1,18}")
_ALIKE = 0.85  # difflib's ratio, for a name that is probably misspelt
_MOST_COMPARED = 200  # of the names on either side, for that
_FEW_STRAYS, _SHARE_OF_STRAYS = (
    2,
    0.1,
)  # more islands than both, beside as many regions without data, are no chance
_IF_ISLANDS = "If a region truly has no neighbours, add an edge from it to itself."


def likeness(name: str) -> Hashable:
    """What is left of a name without its letter case, accents, spaces, punctuation and leading zeros."""
    if PLAIN_NUMBER.fullmatch(name):
        return Decimal(name)
    parts = _DIGITS.split(_ACCENT.sub("", unicodedata.normalize("NFKD", name)).casefold())
    words = ("".join(c for c in part if unicodedata.category(c)[0] not in "PZC") for part in parts[::2])
    return (*words, *(digits.lstrip("0") for digits in parts[1::2]))


def named_as(graph: Graph, column: str, regions: Sequence[str], notes: list[str]) -> Graph:
    """The graph with the data's names. A region that it then lacks is an island, which only an edge list can hide.

    Args:
        graph: As it was read.
        column: The name of the data's column of regions.
        regions: Its distinct labels.
        notes: What the user should be told is added to these.

    Raises:
        InputError: If the names can be matched in several ways, or seem to differ for another reason than islands.
    """
    if graph.attributes is not None:
        graph = _by_attribute(graph, graph.attributes, column, regions, notes)
    return _respelled(_renumbered(graph, regions), regions, notes)


def refuse_strays(graph: Graph, fitted: Sequence[str], regions: Sequence[str]) -> None:
    """Raise `InputError` unless the `fitted` regions that the graph lacks can be islands. `regions` are all rows'."""
    absent, unused = _without(fitted, graph.labels), _without(graph.labels, regions)
    if not absent:
        return
    both = f"The data have {listed(absent, 3)}; the graph has {listed(unused or graph.labels, 3)}."
    if list(graph.labels) == numbered(len(graph.labels)) and 2 * len(absent) > len(fitted):
        both += " It only numbers its regions, so the data need a column with each region's number."
    if graph.lists_all_regions:
        raise InputError(
            f"{graph.source} does not list {listed(absent, 3)}. {both if unused else ''}".strip()
        )
    lacking = f"{len(absent):,} of the data's {len(fitted):,} regions are not in {graph.source}"
    if 2 * len(absent) > len(fitted):
        raise InputError(f"{lacking}. {both}")
    if min(len(absent), len(unused)) > max(_FEW_STRAYS, _SHARE_OF_STRAYS * len(fitted)):
        raise InputError(f"{lacking}, and {len(unused):,} of its own have no data. {both} {_IF_ISLANDS}")
    for name in absent[:_MOST_COMPARED]:
        others = {fold(o): o for o in unused[:_MOST_COMPARED] if _DIGITS.findall(o) == _DIGITS.findall(name)}
        if near := difflib.get_close_matches(fold(name), others, 1, _ALIKE):
            raise InputError(
                f"The data have {quoted(name)}, which is not in {graph.source}, and that has "
                f"{quoted(others[near[0]])}, which has no data. Spell them alike. {_IF_ISLANDS}"
            )
    if unused:
        warn(
            f"{graph.source} lacks {listed(absent, 3)}, and has {listed(unused, 3)} without data. If these are the "
            "same regions, give them the same names."
        )


def _without(names: Sequence[str], others: Sequence[str]) -> list[str]:
    known = set(others)
    return [name for name in names if name not in known]


def _by_attribute(
    graph: Graph, attributes: Table, column: str, regions: Sequence[str], notes: list[str]
) -> Graph:
    """Name features by the attribute that is called as the data's column, or else by the one that holds its labels."""
    wanted, namings = {*map(likeness, regions)}, {}
    for name in attributes.names:
        with suppress(InputError):
            namings[name] = attributes.labels(name)
    likenesses = {name: [*map(likeness, labels)] for name, labels in namings.items()}
    shared = {name: len(wanted.intersection(each)) for name, each in likenesses.items()}
    namesakes = [name for name in namings if fold(name) == fold(column) and shared[name]]
    most = max(shared.values(), default=0)
    best = namesakes[:1] or [name for name in namings if shared[name] == most and 2 * most > len(wanted)]
    if not best:
        if wanted != {*map(likeness, graph.labels)}:
            examples = ", ".join(
                f"{name} ({quoted(labels[0])})" for name, labels in list(namings.items())[:8]
            )
            raise InputError(
                f"No attribute of {graph.source} holds the data's regions, such as {listed(regions, 3)}. "
                f"Its attributes are: {examples or 'none'}."
            )
        warn(
            f"No attribute of {graph.source} holds the data's regions, so they are taken to number its features."
        )
        return graph.renamed(graph.labels)
    if len({tuple(each if each in wanted else None for each in likenesses[name]) for name in best}) > 1:
        raise InputError(
            f"The attributes {listed(best)} of {graph.source} each hold the data's regions, but for different "
            f"polygons. Give the column {column!r} the name of the right one."
        )
    labels = namings[best[0]]
    if not namesakes:
        notes.append(f"The regions of {column!r} are matched to the attribute {best[0]!r} of {graph.source}.")
    if nameless := labels.count(""):
        warn(f"{nameless:,} of the features of {graph.source} have no {best[0]!r}, and are left out.")
    return graph.renamed(labels)


def _renumbered(graph: Graph, regions: Sequence[str]) -> Graph:
    """Where one side counts from 0 and the other from 1, the graph with the data's numbers."""
    if not all(map(_WHOLE.fullmatch, (*graph.labels, *regions))):
        return graph
    theirs, ours = {*map(int, graph.labels)}, {*map(int, regions)}
    if (0 in theirs) == (0 in ours) or len(theirs) < len(graph.labels):
        return graph
    step = 1 if 0 in theirs else -1
    moved = {number + step for number in theirs}
    counting = (
        f"{graph.source} counts its regions from {int(step < 0)}, and the data count from {int(step > 0)}"
    )
    if moved == ours:
        warn(f"{counting}. So its region {min(theirs)} is taken as the data's {min(ours)}, and so on.")
        spelled = {int(name): name for name in regions}
        return graph.renamed([spelled[int(name) + step] for name in graph.labels])
    if len(ours - moved) < len(ours - theirs) and 2 * len(ours - theirs) <= len(ours):
        islands = "" if graph.lists_all_regions else f" {_IF_ISLANDS}"
        raise InputError(
            f"It seems that {counting}: it has {min(theirs)} to {max(theirs)}, and they have {min(ours)} to "
            f"{max(ours)}. Number them alike.{islands}"
        )
    if step > 0 and ours <= moved:
        warn(
            f"{graph.source} has a region 0, and the data have none. If it counts from 0 and they count from 1, every "
            "region has another's neighbours: number them alike."
        )
    return graph


def _respelled(graph: Graph, regions: Sequence[str], notes: list[str]) -> Graph:
    spellings: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, names in enumerate((regions, graph.labels)):
        for name in names:
            spellings[likeness(name)][side].append(name)
    changes = {}
    for ours, theirs in spellings.values():
        is_settled = set(ours) <= set(theirs) if graph.lists_all_regions else set(ours) == set(theirs)
        if is_settled or not ours or not theirs:
            continue
        if len(ours) > 1 or len(theirs) > 1:
            raise InputError(
                f"The data have {listed(ours)} where {graph.source} has {listed(theirs)}, so it is not clear which "
                "regions are the same. Give each region one spelling."
            )
        changes[theirs[0]] = ours[0]
    if not changes:
        return graph
    example = next(iter(changes))
    notes.append(
        f"{len(changes):,} of the regions of {graph.source} are matched to the data's, which differ only in leading "
        f"zeros, letter case, accents, spaces or punctuation: {quoted(example)} is {quoted(changes[example])}."
    )
    return graph.renamed([changes.get(name, name) for name in graph.labels])
