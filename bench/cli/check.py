"""`glmmbench check`."""

import argparse
import math
from collections import Counter
from pathlib import Path
from typing import Any

import yaml
from rich.console import Console
from rich.text import Text

from problems.errors import InputError
from samplers.registry import find_adapter

_EXAMPLES = """examples:
  glmmbench check slice --calibrate
  glmmbench check nuts_numpyro target_accept=0.9
  glmmbench check path/to/mine.py --only icar

The exit status is 1 if a check fails or is unclear (too little ESS to tell), or if all are skipped."""

_COLOURS = {"pass": "green", "fail": "bold red", "unclear": "yellow", "skip": "dim"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("sampler", metavar="SAMPLER", help="a sampler's name, its Python file, or a program's YAML file")
    add("options", nargs="*", metavar="OPTION=VALUE", help="the sampler's options")
    add("--calibrate", action="store_true", help="add simulation-based calibration, with rank plots")
    add("--replicates", type=int, default=200, metavar="N", help="data sets to calibrate on (default: 200)")
    add("--all-references", action="store_true", help="compare on every real data set, not only two")
    add("--only", action="append", metavar="TEXT", help="only checks whose names hold this; may be repeated")
    add("--seconds", type=float, default=120.0, help="sampling time for lengthening a check (default: 120)")
    add(
        "--thin",
        type=int,
        default=1,
        metavar="N",
        help="begin with runs N times as long, to compile less often",
    )
    add("--seed", type=int, default=1, metavar="N")
    add(
        "--results",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="rank plots go in DIR/calibration",
    )


def main(arguments: argparse.Namespace) -> int:
    _validate(arguments)
    adapter = find_adapter(arguments.sampler)
    sampler = adapter.build(**dict(map(_option, arguments.options)))

    from bench.conformance.calibration import RANKED_DRAWS, Calibration
    from bench.conformance.suite import USUAL_REFERENCES, Suite, reference_problems
    from bench.conformance.trial import Hung

    out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    status, total = out.status(""), arguments.replicates
    calibration = Calibration(total, lambda done: status.update(f"calibration: {done} of {total} replicates"))
    problems = reference_problems() if arguments.all_references else USUAL_REFERENCES
    calibrating = calibration if arguments.calibrate else None
    suite = Suite(sampler, arguments.seed, arguments.seconds, problems, calibrating, arguments.thin)
    checks, folder = suite.checks(), arguments.results / "calibration"
    names = _chosen(list(checks), arguments.only)
    if "calibration" in names:
        folder.mkdir(parents=True, exist_ok=True)  # now, so that a bad path does not waste the run

    counts: Counter[str] = Counter()
    with status:
        for number, name in enumerate(names, start=1):
            status.update(f"{name} ({number} of {len(names)})")
            verdict = checks[name]()
            counts[verdict.status] += 1
            label = (f"{verdict.status:<8}", _COLOURS[verdict.status])
            out.print(Text.assemble(label, f"{name:<{max(map(len, names))}}  {verdict.detail}"))
            if isinstance(verdict, Hung):
                out.print(f"The other {len(names) - number} checks were not made.")
                break
    if calibration.ranks:
        from reports.render.calibration import write_rank_plots

        out.print(f"Rank plots: {write_rank_plots(calibration.ranks, RANKED_DRAWS, adapter.name, folder)}")
    tally = f"{counts['pass']} passed, {counts['fail']} failed, {counts['unclear']} unclear, {counts['skip']} skipped"
    advice = " Raise --seconds to settle an unclear check." if counts["unclear"] else ""
    out.print(f"{adapter.name}: {tally}.{advice}")
    return 0 if counts["pass"] and not counts["fail"] + counts["unclear"] else 1


def _validate(arguments: argparse.Namespace) -> None:
    from bench.conformance.calibration import FEWEST_REPLICATES

    if not 0 < arguments.seconds < math.inf:
        raise InputError(f"--seconds must be a positive number, not {arguments.seconds:g}.")
    if not 0 <= arguments.seed < 2**30:
        raise InputError(f"--seed must be from 0 to {2**30 - 1}, not {arguments.seed}.")
    if arguments.thin < 1:
        raise InputError(f"--thin must be at least 1, not {arguments.thin}.")
    if arguments.replicates < FEWEST_REPLICATES:
        raise InputError(f"--replicates must be at least {FEWEST_REPLICATES}, or the ranks can show nothing.")


def _option(word: str) -> tuple[str, Any]:
    key, equals, text = word.removeprefix("sampler.").partition("=")
    if not equals:
        raise InputError(f"Give one sampler, and its options as OPTION=VALUE; got {word!r}.")
    try:
        value = yaml.safe_load(text)
        return key, float(value) if isinstance(value, str) else value  # YAML reads 1e-3 as text
    except (yaml.YAMLError, ValueError):
        return key, text


def _chosen(names: list[str], only: list[str] | None) -> list[str]:
    for text in only or ():
        if not any(text in name for name in names):
            raise InputError(f"No check's name holds {text!r}. Choose from: {'; '.join(names)}.")
    return [name for name in names if not only or any(text in name for text in only)]
