"""A search, stage by stage. Each stage is one sweep over all the problems, so it resumes as any sweep does."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from bench.config.source import escaped
from bench.search import race
from bench.search.race import Pilot
from bench.search.space import WARMUP, Setting, Space
from bench.storage.store import Store
from bench.storage.writing import write_whole
from bench.sweep.application import RESUME, carry_out
from bench.sweep.command import Command
from bench.sweep.overrides import Axis

# A better geometry can speed a sampler many times over, so no family is given up before it has tried these.
_GEOMETRY = ("centering", "sampler.metric")


class Contest(NamedTuple):
    """One family on one problem."""

    problem: str
    family: str


class Stage(NamedTuple):
    name: str
    seed: int
    wanted: list[tuple[str, Setting]]  # each with its problem
    of_warmups: bool = False


class Search:
    """The pilots so far. `command` gives each stage its results folder, launcher and flags."""

    def __init__(self, space: Space, command: Command) -> None:
        self.space, self._command = space, command
        self.pilots: dict[Contest, dict[Setting, list[Pilot]]] = {}
        self.warmup_pilots: dict[Contest, dict[Setting, list[Pilot]]] = {}  # longer, so ranked apart
        self.store: Store | None = None

    @property
    def stage_count(self) -> int:
        return len(self.space.stages) + len(self.space.seeds) + bool(self.space.warmups)

    def stages(self) -> Iterator[Stage]:
        """Each stage is chosen from the pilots of those before, so run one before asking for the next."""
        space, (first, *others) = self.space, self.space.seeds
        everyone = [(problem, Setting(rival)) for problem in space.problems for rival in space.families]
        yield Stage("each sampler at its defaults", first, everyone)
        for index, key in enumerate(space.stages):
            may_give_up = not set(_GEOMETRY) & set(list(space.stages)[index:])
            wanted = [
                (contest.problem, setting)
                for contest in (self._hopeful() if may_give_up else self.pilots)
                for setting in race.variations(self.pilots[contest], key, space.values)
            ]
            yield Stage(key, first, wanted)
        for number, seed in enumerate(others, 1):
            wanted = [
                (contest.problem, setting)
                for contest in self._hopeful()
                if self._enters(contest)
                for setting in race.racers(self.pilots[contest], number)
            ]
            yield Stage(f"a race on seed {seed}", seed, wanted)
        if space.warmups:
            wanted = [
                (contest.problem, winner._replace(warmup=length))
                for contest in self._hopeful()
                if self._enters(contest)
                for winner in race.winners(self.pilots[contest])
                if any(pilot.score for pilot in self.pilots[contest][winner])
                for length in space.warmups
            ]
            yield Stage(WARMUP, first, wanted, of_warmups=True)

    def _hopeful(self) -> Iterator[Contest]:
        """The contests that are still worth a pilot."""
        return (contest for contest in self.pilots if not self._is_behind(contest, race.HOPELESS))

    def _enters(self, contest: Contest) -> bool:
        return not self._is_behind(contest, self.space.within)

    def _is_behind(self, contest: Contest, factor: float) -> bool:
        rivals = (pilots for other, pilots in self.pilots.items() if other.problem == contest.problem)
        return race.is_hopeless(self.pilots[contest], rivals, factor)

    def run(self, stage: Stage) -> None:
        space = self.space
        shared = space.rehearsal if stage.of_warmups else space.pilot
        pilots = self.warmup_pilots if stage.of_warmups else self.pilots
        grids = [
            space.families[setting.sampler].pilot | self._grid(problem, setting)
            for problem, setting in stage.wanted
        ]
        with tempfile.TemporaryDirectory() as folder:
            study = Path(folder, "pilots.yaml")
            write_study(study, {"shared": shared | {"seed": stage.seed}, "grids": grids})
            request = self._command.request
            settings = request.settings | {"study": Axis([str(study)], typed=True)}
            command = replace(self._command, request=replace(request, settings=settings))
            carry_out(command)
        if command.outcome is None:  # a dry run
            return
        self.store = command.outcome.store
        for step in command.outcome.steps:
            run = step.task.run
            if (record := self.store.read(run.id)) is None:
                raise OSError(f"The pilot '{run.title}' was not made. {RESUME.rstrip('.')}")
            options = json.dumps(step.task.options, sort_keys=True)
            warmup = run.budget.warmup if stage.of_warmups else None
            setting = Setting(step.task.adapter, run.config["centering"], options, warmup)
            contest = Contest(run.config["problem"]["name"], space.families[setting.sampler].name)
            pilots.setdefault(contest, {}).setdefault(setting, []).append(race.pilot_of(record))

    def entries(self, contest: Contest) -> list[Setting]:
        """The settings that a family would enter now."""
        if not self._enters(contest):
            return []
        warmups = self.warmup_pilots.get(contest, {})
        return [
            entry for winner in race.winners(self.pilots[contest]) for entry in race.entries(winner, warmups)
        ]

    def comparison(self, description: str) -> dict[str, Any]:
        """The study of the entrants and of each family's winners so far."""
        grids = []
        for problem in self.space.problems:
            grids += [self._grid(problem, Setting(entrant)) for entrant in self.space.entrants]
            for contest in (contest for contest in self.pilots if contest.problem == problem):
                grids += [self._grid(problem, setting) for setting in self.entries(contest)]
        return {"description": description, "shared": self.space.comparison, "grids": grids}

    def _grid(self, problem: str, setting: Setting) -> dict[str, Any]:
        return {"problem": escaped(self.space.problems[problem])} | setting.lines()


def write_study(file: Path, study: dict[str, Any]) -> None:
    """The file is replaced whole, so an interruption leaves the last one."""
    text = yaml.safe_dump(study, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200)
    file.parent.mkdir(parents=True, exist_ok=True)
    write_whole(file, text.encode())
