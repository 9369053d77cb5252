"""A verdict on one of the paper's claims."""

from typing import NamedTuple

NOT_MEASURED = "not measured"


class Verdict(NamedTuple):
    verdict: str
    measurement: str


def missing(needs: str) -> Verdict:
    return Verdict(NOT_MEASURED, f"Needs {needs}.")


def weighed(supporting: int, opposing: int) -> str:
    if supporting:
        return "partly supported" if opposing else "supported"
    return "not supported" if opposing else "inconclusive"
