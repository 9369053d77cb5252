"""`glmmbench search`."""

import argparse
import shlex
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bench.config.settings import FOLDER, searching
from problems.errors import InputError
from problems.settings_file import YAML_SUFFIXES

if TYPE_CHECKING:
    from bench.isolation.warden import Warden
    from bench.search.stages import Search

_EXAMPLES = """examples:
  glmmbench search results=pilots
  glmmbench search problem=epilepsy,toenail sampler=nuts_numpyro,nuts_nutpie,gibbs --seconds 30
  glmmbench search centering=noncentered,partial sampler.target_accept=0.65,0.9 hydra/launcher=joblib

problem=, sampler= and seed= choose the problems, the rivals and the pilot seeds. centering=, sampler.OPTION= and
budget.warmup= replace the values that a stage tries. budget.* sets the pilots' lengths. Any other setting is as in
`glmmbench run`."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="narrow the search")
    parser.add_argument("--seconds", type=float, help="the time limit of a pilot, compiling included")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the study to write; RESULTS/winners.yaml")
    parser.add_argument(
        "--space", type=Path, default=FOLDER / "search.yaml", metavar="FILE", help="what to try"
    )
    parser.add_argument("--dry-run", action="store_true", help="list the first stage's pilots")
    parser.add_argument("--retry-failed", action="store_true", help="redo pilots that failed or timed out")


def main(arguments: argparse.Namespace) -> int:
    from bench.isolation.warden import Warden

    if arguments.out and (arguments.out.suffix not in YAML_SUFFIXES or arguments.out.is_dir()):
        raise InputError(f"--out must name a .yaml file, not {arguments.out}.")
    with Warden(eager=not arguments.dry_run) as warden:
        return _search(arguments, warden)


def _search(arguments: argparse.Namespace, warden: "Warden") -> int:
    from bench.search.space import read_space
    from bench.search.stages import Search, write_study
    from bench.sweep.command import Command
    from bench.sweep.overrides import read_request

    limit = [] if arguments.seconds is None else [f"budget.timeout={arguments.seconds}"]
    request = read_request([*arguments.overrides, *limit])
    with searching(request.folders):
        space = read_space(arguments.space.expanduser(), request)
    request = replace(request, settings={k: axis for k, axis in request.settings.items() if k == "results"})
    search = Search(
        space, Command(request, warden, dry_run=arguments.dry_run, retry_failed=arguments.retry_failed)
    )
    count = search.stage_count
    for number, stage in enumerate(search.stages(), 1):
        print(f"Stage {number} of {count}, {stage.name}: {len(stage.wanted)} pilots.", flush=True)
        if stage.wanted:
            search.run(stage)
        if search.store is None:
            return 0  # a dry run
        out = arguments.out or search.store.root / "winners.yaml"
        description = f"the entrants against each family's best, after stage {number} of {count} of a search"
        write_study(out, search.comparison(description))

    _show_winners(search)
    every = [*search.pilots.values(), *search.warmup_pilots.values()]
    ends = Counter(run.status for pilots in every for runs in pilots.values() for run in runs)
    if ends["timeout"]:
        print(f"{ends['timeout']} pilots ran out of time; a larger --seconds tries them again.")
    if ends["failed"]:
        print(f"{ends['failed']} pilots failed; --retry-failed tries them again.")
    print(f"Compare them with: glmmbench run -m {shlex.quote(f'study={out}')} results=DIR")
    return 1 if ends["failed"] else 0


def _show_winners(search: "Search") -> None:
    from rich.text import Text

    from bench.search.race import standings
    from reports.render.terminal import print_table

    headings = ("problem", "family", "tried", "enters the comparison", "worst ESS/s", "pilots")
    rows = []
    for contest in search.pilots:
        pilots = search.pilots[contest] | search.warmup_pilots.get(contest, {})
        scored = {standing.setting: standing for standing in standings(pilots)}
        for setting in search.entries(contest):
            score, count = "out of time", ""
            if standing := scored.get(setting):
                score = f"{standing.score:,.1f}" + " (suspect)" * standing.is_suspect
                count = str(standing.pilots)
            cells = (*contest, str(len(pilots)), str(setting), score, count)
            rows.append(dict(zip(headings, map(Text, cells), strict=True)))
    print_table("", rows, keys=("problem", "family", "enters the comparison"))
