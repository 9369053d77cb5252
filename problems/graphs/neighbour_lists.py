"""Files that list each region's neighbours: GAL, INLA's graph file, and the `num` and `adj` of BUGS."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from problems.errors import InputError
from problems.graphs.graph import Graph, graph_of, numbered
from problems.tables.cells import listed, quoted, tidy, warn

_COUNT = re.compile(r"[0-9]{1,9}")
_COMMENT = re.compile(r"#.*")
_BUGS_START = re.compile(r"^\s*list\s*\(|(?:=|<-)\s*c\s*\(", re.MULTILINE)
_BUGS_VECTOR = re.compile(r"""(?<![\w.])([\w.]+)["'`]?\s*(?:=|<-)\s*c\s*\(([^()]*)\)""")
_BUGS_NUMBER = re.compile(r"[0-9]{1,9}L?|[0-9](?:\.[0-9]*)?[eE]\+?0*[0-8]|[0-9]{1,9}\.0*")


def _gal_lines(text: str) -> list[tuple[int, list[str]]]:
    """The words of each line that has any, with the line's number."""
    lines = ((number, tidy(line).split()) for number, line in enumerate(text.split("\n"), start=1))
    return [(number, words) for number, words in lines if words and words[0] != "#"]


def _gal_size(words: list[str]) -> int | None:
    """The number of regions in a header, which is `n` or GeoDa's `0 n layer key`."""
    count = words[0] if len(words) == 1 else words[1] if words[0] == "0" else ""
    return int(count) if _COUNT.fullmatch(count) else None


def starts_like_gal(text: str) -> bool:
    """Whether text opens with a number of regions, and then a region and its count, as GAL or INLA has them."""
    header, *entries = [words for _, words in _gal_lines(text[:10_000])[:4]] or [[]]
    if not entries or len(header) == 2 or _gal_size(header) is None:
        return False
    counts = [int(words[1]) if words[1:] and _COUNT.fullmatch(words[1]) else -2 for words in entries]
    on_one_line = all(len(words) == 2 + count for words, count in zip(entries, counts, strict=True))
    return on_one_line or (len(entries[0]) == 2 and counts[0] >= 0)


def read_gal(text: str, source: str) -> Graph:
    """After the header, each region has `label count`, and then that many neighbours.

    GAL puts those on the next line, and INLA on the same one.
    """
    lines = iter(_gal_lines(text))
    number, words = next(lines, (0, []))
    if not words:
        raise InputError(f"{source} is empty.")
    size = _gal_size(words)
    if size is None:
        raise InputError(f"Line {number} of {source} is no GAL header: expected 'N' or '0 N layer key'.")
    neighbours: dict[str, list[str]] = {}
    for number, words in lines:
        if len(words) < 2 or not _COUNT.fullmatch(words[1]):
            raise InputError(
                f"Line {number} of {source} should give a region and its number of neighbours, "
                f"not {quoted(' '.join(words))}."
            )
        region, count = words[0], int(words[1])
        if region in neighbours:
            raise InputError(f"Line {number} of {source} lists region {quoted(region)} a second time.")
        neighbours[region] = words[2:]
        while len(neighbours[region]) < count and (line := next(lines, None)):  # long lists may be wrapped
            neighbours[region] += line[1]
        if len(neighbours[region]) != count:
            raise InputError(
                f"Line {number} of {source} gives region {quoted(region)} {count} neighbours, "
                f"but a different number follows."
            )
    if len(neighbours) != size or not size:
        raise InputError(f"The header of {source} announces {size} regions, but {len(neighbours)} follow.")
    return graph_of_neighbours(neighbours, source)


def graph_of_neighbours(neighbours: Mapping[str, Sequence[str]], source: str) -> Graph:
    position = {region: index for index, region in enumerate(neighbours)}
    arcs = dict.fromkeys((region, other) for region, others in neighbours.items() for other in others)
    for region, other in arcs:
        if other not in position:
            raise InputError(
                f"Region {quoted(region)} of {source} has the neighbour {quoted(other)}, which has no entry."
            )
    if one_way := [(region, other) for region, other in arcs if (other, region) not in arcs]:
        region, other = one_way[0]
        warn(
            f"In {source}, {quoted(region)} lists {quoted(other)} but not the reverse ({len(one_way)} such "
            f"pairs in all). Regions are taken as neighbours if either lists the other."
        )
    if loops := [region for region, other in arcs if region == other]:
        warn(f"{source} makes a region its own neighbour ({listed(loops, 3)}); this is ignored.")
    pairs = np.array([(position[region], position[other]) for region, other in arcs], dtype=np.int64)
    return graph_of(list(neighbours), pairs.reshape(-1, 2), lists_all_regions=True, source=source)


def starts_like_bugs(text: str) -> bool:
    return bool(_BUGS_START.search(_COMMENT.sub("", text[:10_000])))


def read_bugs(text: str, source: str) -> Graph:
    """`num` counts each region's neighbours, and `adj` lists them in turn, by their places in `num` from 1."""
    vectors = dict(_BUGS_VECTOR.findall(_COMMENT.sub("", text)))
    num, adj = (_bugs_vector(vectors, stem, source) for stem in ("num", "adj"))
    if sum(num) != len(adj):
        raise InputError(f"In {source}, num adds up to {sum(num):,} neighbours, but adj lists {len(adj):,}.")
    if outside := [number for number in adj if not 1 <= number <= len(num)]:
        raise InputError(f"In {source}, adj has {outside[0]}, but the regions of num are 1 to {len(num):,}.")
    lists = np.split(np.array(adj, dtype=np.int64).astype(str), np.cumsum(num)[:-1])
    return graph_of_neighbours(
        {k: v.tolist() for k, v in zip(numbered(len(num)), lists, strict=True)}, source
    )


def _bugs_vector(vectors: Mapping[str, str], stem: str, source: str) -> list[int]:
    """The vector named `stem`, or else the only one with a name such as `adj.space`."""
    names = [name for name in vectors if name.lower() == stem]
    names = names or [name for name in vectors if name.lower().startswith(stem)]
    if len(names) != 1:
        raise InputError(
            f"{source} is in the list format of BUGS, so it needs one vector num = c(...) and one adj = c(...). "
            f"It has {listed(vectors) or 'no vector'}."
        )
    words = tidy(vectors[names[0]]).replace(",", " ").split()
    if bad := [word for word in words if not _BUGS_NUMBER.fullmatch(word)]:
        raise InputError(f"In {source}, {names[0]} has {quoted(bad[0])}, which is not a whole number.")
    if not words:
        raise InputError(f"In {source}, {names[0]} is empty.")
    return [round(float(word.removesuffix("L"))) for word in words]
