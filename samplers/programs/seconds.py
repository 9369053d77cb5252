"""The seconds that a program claims, held to those that its process took."""

import re
from pathlib import Path
from typing import NamedTuple

from samplers.clock import PHASES
from samplers.interface import BadOutput, Budget
from samplers.programs.process import Spent
from samplers.programs.reading import CsvFile

COUNTS = ("divergences", "gradients")

_STARTING = 0.1  # seconds that an interpreter may take to start and to end, which its program cannot time
_SLACK = 1.0  # seconds by which claims may fall short of half of the process's own
_NOTED_SHARE = 0.1
_QUICKEST_ITERATION = 2e-8  # seconds
_FEWEST_TIMED = 1000  # iterations; fewer may take less than one tick of a clock
_CMDSTAN = re.compile(rb"([\d.e+-]+) seconds \((Warm-up|Sampling)\)")


class Held(NamedTuple):
    setup: float
    warmup: float
    sampling: float
    note: str | None = None


def read_claims(folder: Path, chains: int) -> dict[str, float]:
    """The totals of the columns of `seconds.csv`. CmdStan's own times serve where it gives none."""
    claims: dict[str, float] = {}
    for chain in range(1, chains + 1):
        with (folder / f"draws{chain}.csv").open("rb") as stream:
            stream.seek(max(stream.seek(0, 2) - 1000, 0))
            for seconds, label in _CMDSTAN.findall(stream.read()):
                phase = label.decode().lower().replace("-", "")
                claims[phase] = claims.get(phase, 0.0) + float(seconds)
    if not (folder / "seconds.csv").exists():
        return claims
    file = CsvFile.open(folder / "seconds.csv")
    names = [name for name in (*PHASES, *COUNTS) if name in file.places]
    if not names or not file.rows() or "sampling" not in (*names, *claims):
        raise BadOutput("seconds.csv must have the columns setup, warmup and sampling, and a row of seconds")
    values = file.numbers(names)
    if (values < 0).any():
        raise BadOutput(f"seconds.csv has a negative number under {names[values.min(axis=0).argmin()]}")
    return claims | dict(zip(names, values.sum(axis=0).tolist(), strict=True))


def hold(claims: dict[str, float], spent: Spent, budget: Budget) -> Held:
    """Seconds that add up to the process's own. What the claims leave out is warm-up.

    Raises:
        BadOutput: If the claims are too few to be true.
    """
    own = max(spent)  # a program that used several cores may add up their seconds
    if "sampling" not in claims:
        return Held(0.0, 0.0, own, "The program wrote no seconds.csv, so all of its time counts as sampling.")
    setup, warmup, sampling = (claims.get(phase, 0.0) for phase in PHASES)
    scored, claimed = warmup + sampling, setup + warmup + sampling
    iterations = budget.chains * budget.draws * budget.thin
    if iterations >= _FEWEST_TIMED and sampling < _QUICKEST_ITERATION * iterations:
        raise BadOutput(
            f"the program claims {sampling:.2g} seconds for {iterations:,} iterations, which is fewer than can be true"
        )
    if claimed < spent.wall / 2 - _SLACK:
        raise BadOutput(
            f"the program claims {claimed:.3g} seconds in all, but ran for {spent.wall:.3g}. Give seconds on "
            "the wall, summed over the chains, with any loading, compiling and writing under setup"
        )
    if scored > own:
        note = f"The program claims {scored:.3g} s, but ran for only {own:.3g}, so it is scored on those."
        return Held(0.0, own * warmup / scored, own * sampling / scored, note)
    setup = min(setup + min(setup, _STARTING), own - scored)
    left_out = own - scored - setup
    if left_out <= max(_NOTED_SHARE * scored, _STARTING):
        return Held(setup, warmup + left_out, sampling)
    note = (
        f"The program ran for {left_out:.2g} s more than seconds.csv says, so they count as warm-up. If they went "
        "on loading, compiling or writing, give them under setup."
    )
    return Held(setup, warmup + left_out, sampling, note)
