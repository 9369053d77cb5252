"""`glmmbench fit`."""

import argparse
import atexit
import gc
import itertools
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench.fitting.plan import Plan
    from bench.running.execute import Outcome

_EXAMPLES = """examples:
  glmmbench fit visits.csv 'ill ~ treated + s(age) + (1 | patient)' --family bernoulli
  glmmbench fit tracts.xlsx 'cases ~ icar(tract) + offset(log(expected))' --family poisson --graph tracts.gal

Put the formula in single quotes, so that the shell leaves its `backticks` alone."""

_FAMILIES = "bernoulli, binomial, poisson, negative_binomial, gaussian, gamma or inverse_gaussian"
_READING: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "such as cp1251"},
    "delimiter": {"metavar": "MARK", "help": "one character, or comma, semicolon, tab or whitespace"},
    "decimal": {"metavar": "MARK", "help": "point or comma"},
    "sheet": {"metavar": "NAME", "help": "a sheet's name, or its position from 1"},
    "header_row": {"metavar": "N", "type": int, "help": "the row of the column names; 0 for none"},
    "missing": {"metavar": "TEXT", "action": "append", "help": "a further spelling of missing; repeatable"},
    "not_missing": {"metavar": "TEXT", "action": "append", "help": "a spelling such as NA that is a label"},
}
_MODEL = ("link", "graph", "coordinates", "cutoff", "success", "prior", "beta_sd")
_SAMPLING = ("seed", "budget", "chains", "warmup", "draws", "thin", "timeout", "threads", "stored_effects")
# New objects between searches for garbage. A small fit is mostly imports, whose many objects all stay.
_COLLECT_EVERY = 500_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.usage = "%(prog)s FILE FORMULA --family FAMILY [options]"
    parser.add_argument("file", metavar="FILE", help="CSV or other text, xlsx or Parquet")
    parser.add_argument("formula", metavar="FORMULA")
    results = "where to add the run and write the report (default: a new folder in results/fits)"
    parser.add_argument("--results", type=Path, metavar="DIR", help=results)

    add = parser.add_argument_group("model").add_argument
    add("--family", required=True, help=_FAMILIES)
    add("--link", help="probit or cloglog, for bernoulli and binomial (default: the family's own)")
    add("--success", metavar="LEVEL", help="of a two-level response (default: the later in sorted order)")
    add("--prior", default="ig_0.01", help="on the variances: a name or a YAML file (default: ig_0.01)")
    add(
        "--beta-sd",
        type=float,
        metavar="SD",
        help="prior sd of standardised coefficients; inf is flat (default: 10000)",
    )
    add("--sensitivity", action="store_true", help="refit under the paper's other priors on the variances")
    add("--graph", metavar="FILE", help="polygons, or a list or matrix of neighbours, for icar() and bym2()")
    add("--coordinates", nargs=2, metavar=("X", "Y"), help="the columns of the regions' centroids")
    add("--cutoff", type=float, metavar="D", help="without --graph, regions this near are neighbours")

    add = parser.add_argument_group("answers", "The report's folder has them as CSV files.").add_argument
    add(
        "--contrast",
        nargs="+",
        action="append",
        default=[],
        metavar=("COVARIATE", "VALUE"),
        help="print the change in the average response at each value, against the first; repeatable",
    )
    add(
        "--threshold",
        type=float,
        metavar="X",
        help="that a region's ratio may exceed (default: 1 for an SIR)",
    )

    add = parser.add_argument_group("sampling").add_argument
    add("--sampler", default="structured", help="a name or an adapter's file (default: structured)")
    add("--seed", type=int, default=1, metavar="N", help="(default: 1)")
    add("--budget", default="converge", help="(default: converge, which lengthens the run as needed)")
    add("--chains", type=int, metavar="N", help="instead of the budget's")
    add("--warmup", type=int, metavar="N", help="iterations a chain, instead of the budget's")
    add("--draws", type=int, metavar="N", help="kept a chain, instead of the budget's")
    add("--thin", type=int, metavar="N", help="iterations a kept draw, instead of the budget's")
    add(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="end by then, compiling aside (default: lengthen up to 600)",
    )
    add("--threads", type=int, metavar="N", help="chains that structured runs at once (default: a core each)")
    add("--stored-effects", type=int, metavar="N", help="the most random-effect values to keep")

    data = parser.add_argument_group(
        "reading FILE", "Each has a twin for the graph, such as --graph-header-row."
    )
    for name, settings in _READING.items():
        flag = name.replace("_", "-")
        data.add_argument(f"--{flag}", **settings)
        data.add_argument(f"--graph-{flag}", **settings).help = argparse.SUPPRESS


def main(arguments: argparse.Namespace) -> int:
    atexit.register(gc.freeze)  # spares Python's last collection, over every imported object
    usual = gc.get_threshold()
    gc.set_threshold(_COLLECT_EVERY)
    try:
        return _fit(arguments)
    finally:
        gc.set_threshold(*usual)


def _fit(arguments: argparse.Namespace) -> int:
    from bench.fitting.inputs import prepare_input

    options = vars(arguments)
    read, graph_read = (
        {name: options[prefix + name] for name in _READING if options[prefix + name] is not None}
        for prefix in ("", "graph_")
    )
    model = {name: options[name] for name in _MODEL}
    given = prepare_input(
        arguments.formula, arguments.file, arguments.family, read=read, graph_read=graph_read, **model
    )

    from bench.checks.findings import finding_text
    from bench.fitting.answers import checked_threshold, maps_of
    from bench.fitting.api import sample_or_refuse
    from bench.fitting.contrasts import answered, asked_for, asked_text
    from bench.fitting.plan import plan_fit
    from bench.fitting.result import Fit, describe, estimates_text

    questions, contrasts = asked_for(given.model, arguments.contrast), {}
    if arguments.threshold is not None:
        checked_threshold(arguments.threshold)
        maps_of(given.model)
    plan = plan_fit(given, arguments.sampler, **{name: options[name] for name in _SAMPLING})
    early = [finding_text(gap.finding) for gap in given.gaps]
    print(describe(given), *given.model.notes, *early, sep="\n", flush=True)
    with _folder(arguments.results, given.problem.name) as results:
        with _progress(plan.sampler_name) as progress:
            outcome = sample_or_refuse(plan, progress)
        result = Fit(given, outcome, plan.replan)
        try:
            try:
                print("", estimates_text(outcome), "", sep="\n", flush=True)
            finally:
                findings = _findings(plan, outcome)
            said = (*given.model.notes, *plan.run.warnings)
            notes = [note for note in result.notes if note not in said]
            for line in [*notes, *findings, *([result.verdict] if result.converged else [])]:
                print(line, flush=True)
            if questions:
                contrasts = answered(outcome, questions)
                print("", asked_text(contrasts), "", sep="\n", flush=True)
            if arguments.sensitivity:
                print("", _sensitivity(plan, outcome), "", sep="\n", flush=True)
        finally:  # a closed pipe, or Ctrl-C during the refits, must not lose the fit
            stored = result._save(results, contrasts, arguments.threshold)
    print(f"Stored in {stored}", flush=True)
    try:
        from reports.render.page import write_report

        with _waiting("Writing the report"):
            folder = _first_free(lambda n: results / ("report" if n == 1 else f"report-{n}"))
            page = write_report([results], folder)
        print(f"Report: {page}", flush=True)
        for kind in ("contrasts", "regions"):
            for table in sorted(folder.glob(f"tables/{kind}_*.csv")):
                print(f"{kind.capitalize()}: {table}", flush=True)
    finally:
        if not result.converged:
            print(f"Warning: {result.verdict}", file=sys.stderr)
    return 0


def _findings(plan: "Plan", outcome: "Outcome") -> list[str]:
    """Make the checks that need the result, and store them in its record."""
    from bench.checks.examine import examine
    from bench.checks.findings import finding_text

    return [finding_text(finding) for finding in examine(outcome, plan.given.gaps)]


def _sensitivity(plan: "Plan", outcome: "Outcome") -> str:
    from bench.fitting.sensitivity import add_refits, sensitivity_text, why_no_sensitivity

    if reason := why_no_sensitivity(outcome):
        return f"There is no sensitivity analysis. {reason}"
    add_refits(
        plan.given, outcome, plan.replan, lambda prior: print(f"Refitting under {prior}.", file=sys.stderr)
    )
    return sensitivity_text(outcome.record)


@contextmanager
def _folder(asked: Path | None, name: str) -> Iterator[Path]:
    """A results folder that can be written to, known before any time goes into sampling."""
    folder = asked.expanduser() if asked else _first_free(lambda n: Path("results", "fits", f"{name}-{n}"))
    (folder / "runs").mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder / "runs").close()
    try:
        yield folder
    except BaseException:
        if asked is None:
            with suppress(OSError):  # only if still empty
                (folder / "runs").rmdir()
                folder.rmdir()
        raise


def _first_free(named: Callable[[int], Path]) -> Path:
    """Make the first of the numbered folders that does not exist."""
    numbered = map(named, itertools.count(1))
    named(1).parent.mkdir(parents=True, exist_ok=True)
    while True:
        with suppress(FileExistsError):
            (folder := next(numbered)).mkdir()
            return folder


def _waiting(doing: str) -> AbstractContextManager[Any]:
    from rich.console import Console

    return Console(stderr=True).status(doing) if sys.stderr.isatty() else nullcontext()


@contextmanager
def _progress(sampler: str) -> Iterator[Callable[[int, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console, latest = Console(stderr=True, markup=False, highlight=False, soft_wrap=True), 1
    columns = (BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        row = bar.add_task("", total=1.0)

        def report(attempt: int, share: float) -> None:
            nonlocal latest
            if attempt > latest:
                latest = attempt
                console.print(f"Not converged yet; running longer (attempt {attempt}).")
            doing = "sampling" if share or attempt > 1 else "preparing; a first use may compile"
            bar.update(row, completed=share, description=f"{sampler}: {doing}")

        def compiling(record: logging.LogRecord) -> bool:
            doing = f"compiling, on this first use only (function {next(compiled)}: {record.getMessage()})"
            bar.update(row, description=f"{sampler}: {doing}")
            return False

        log, compiled = logging.getLogger("glmmbench.compiling"), itertools.count(1)
        log.setLevel(logging.DEBUG)
        log.addFilter(compiling)
        try:
            yield report
        finally:
            log.removeFilter(compiling)
            log.setLevel(logging.NOTSET)
