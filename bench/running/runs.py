"""What a run is: its resolved configuration, and the identity and seeds that follow from it."""

import hashlib
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bench.config.settings import budget_settings, find_entry, label, names_in
from bench.record.format import Config, Labels, ProblemFacts, TermFacts, plain
from bench.running.cautions import separation_in
from bench.running.lengthen import MOST_KEPT_DRAWS
from problems.building.problem import Problem
from problems.density.centering import CENTERINGS
from problems.errors import InputError, InputWarning
from problems.limits import check_memory
from problems.model import GroupTerm, Model
from samplers.interface import BUILT_IN_TERMS, Budget, centerings_of, default_centering
from samplers.registry import Adapter

_LENGTHS = ("chains", "warmup", "draws", "thin")
_BUDGET_KEYS = ("name", *_LENGTHS, "timeout", "lengthen")
_COPIES = 5  # of the draws, between sampling and storing them


@dataclass(frozen=True)
class Run:
    """Everything that is known of a run before it starts, as plain JSON values."""

    config: Config
    labels: Labels
    problem: ProblemFacts
    source: str  # the hash of the adapter's code
    stored_effects: int = Budget.stored_effects
    unbounded: bool = False  # the likelihood has no maximum, and the prior is too wide to make up for it
    warnings: Sequence[str] = ()  # about the input; they become notes
    results: str | None = None  # its results folder, where a reference for its model may be

    def with_warnings(self, warned: Sequence[str]) -> "Run":
        """The run, with the warnings that reading its data and building its model gave."""
        return replace(self, warnings=[*warned, *self.warnings])

    @cached_property
    def slot(self) -> str:
        """A hash of the configuration, which outlasts a change to the data or to the adapter and its defaults.

        The time limit is left out, as it does not change what is computed.
        """
        budget = self.config["budget"] | {"timeout": None}
        return _digest({**self.config, "budget": budget, "sampler": self.labels["sampler"]})

    @cached_property
    def id(self) -> str:
        return _digest([self.slot, self.config["sampler"], self.problem["fingerprint"], self.source])

    @property
    def seed(self) -> int:
        """From all that shapes the draws: not from what the problem or its files are called, or the threads."""
        config = self.config
        sampler = {key: value for key, value in config["sampler"].items() if key != "threads"}
        budget = config["budget"] | {"timeout": None}
        method = [sampler, config["centering"], config["orthogonalise"], budget]
        return _seed([config["seed"], self.problem["fingerprint"], method])

    @property
    def is_fit(self) -> bool:
        """Only a fit has its model's fingerprint among the problem's settings."""
        return "fingerprint" in self.config["problem"]

    @property
    def start_seed(self) -> int:
        """The same for every sampler, prior, centering and budget."""
        return self.config["seed"]

    @property
    def budget(self) -> Budget:
        lengths = {key: self.config["budget"][key] for key in _LENGTHS}
        return Budget(**lengths, stored_effects=self.stored_effects)

    @property
    def lengthen(self) -> bool | float:
        """The budget's setting, unless no length would pass the gate."""
        return False if self.unbounded or self.budget.chains == 1 else self.config["budget"]["lengthen"]

    @property
    def timeout(self) -> float:
        return self.config["budget"]["timeout"] or math.inf

    @property
    def title(self) -> str:
        config, replicate = self.config, self.problem["replicate"]
        parts: list[object] = [self.labels["problem"]]
        parts += [replicate not in (None, 1) and f"replicate {replicate}"]
        parts += [self.labels["sampler"], self.labels["prior"], config["centering"]]
        parts += [config["orthogonalise"] is False and "not orthogonalised", self.labels["budget"]]
        return ", ".join([*(str(part) for part in parts if part), f"seed {config['seed']}"])


def define_run(
    problem: Problem,
    model: Model,
    adapter: Adapter,
    *,
    options: Mapping[str, Any] | None = None,
    prior: str | Mapping[str, Any] = "ig_0.01",
    budget: str | Mapping[str, Any] = "standard",
    centering: str | None = None,
    orthogonalise: bool = True,
    seed: int = 1,
    problem_settings: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    stored_effects: int | None = None,
) -> Run:
    """Resolve and check a configuration. `model` was built from `problem` under `prior`.

    `prior` and `budget` are names, or whole settings with a `name`. `centering` None is the sampler's choice.
    A fit gives `stored_effects`; a benchmark keeps few. Separated data get an `InputWarning`,
    as does a model that the sampler warns of.
    """
    sampler = adapter.build(**(options or {}))
    if centering is not None and centering not in CENTERINGS:
        raise InputError(f"Unknown centering {centering!r}. Choose from: {', '.join(CENTERINGS)}.")
    if not isinstance(orthogonalise, bool):
        raise InputError(f"orthogonalise must be true or false, not {orthogonalise!r}.")
    if isinstance(seed, bool) or not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
    if centering is None or not centerings_of(sampler):
        centering = default_centering(sampler, model)
    config = Config(
        problem=plain(problem_settings or problem.outline),
        sampler=plain(
            adapter.defaults | _as_stored(adapter.options(**(options or {}))) | {"name": adapter.name}
        ),
        prior=_stored_prior(find_entry("prior", prior).settings if isinstance(prior, str) else prior, model),
        centering=centering,
        orthogonalise=orthogonalise if getattr(sampler, "orthogonalises", True) else None,
        budget=plain(budget_settings(budget, problem.name) if isinstance(budget, str) else budget),
        seed=seed,
    )
    given = labels or {}
    named = Labels(
        problem=given.get("problem", problem.name),
        sampler=given.get("sampler", label(config["sampler"], plain(adapter.defaults))),
        prior=given.get("prior", _label("prior", config["prior"], problem.name)),
        budget=given.get("budget", _label("budget", config["budget"], problem.name)),
    )
    replicate = config["problem"].get("seed") if problem.simulated else None
    facts = _describe(problem, model, replicate)
    kept_effects = Budget.stored_effects if stored_effects is None else stored_effects
    run = Run(config, named, facts, adapter.source, kept_effects)
    _check_budget(config["budget"])
    _check_room(run, model, prefix="budget." if stored_effects is None else "")
    warning_for = getattr(sampler, "warning_for", None)
    if warning_for and (text := warning_for(model)):
        warnings.warn(f"For {named['problem']}: {text}", InputWarning, stacklevel=2)
        run = run.with_warnings([text])
    if separation := separation_in(model):
        warnings.warn(f"Separation in {named['problem']}: {separation.text}", InputWarning, stacklevel=2)
        return replace(run.with_warnings([f"Separation: {separation.text}"]), unbounded=separation.unbounded)
    return run


def _as_stored(options: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no infinity and no NaN, and as nulls they would make different runs one."""
    return {
        key: str(value) if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in options.items()
    }


def _stored_prior(settings: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """JSON has no infinity, so a flat prior's sd is kept as text."""
    return plain({**settings, "beta_sd": "inf"} if model.beta_sd == math.inf else settings)


def _label(group: str, settings: Mapping[str, Any], problem: str) -> str:
    name = settings["name"]
    if name not in names_in(group):
        return name
    defaults = budget_settings(name, problem) if group == "budget" else find_entry(group, name).settings
    return label(settings, defaults, silent=("timeout",))


def _check_budget(settings: Mapping[str, Any]) -> None:
    if unknown := [key for key in settings if key not in _BUDGET_KEYS]:
        raise InputError(f"A budget has no setting {unknown[0]!r}. Choose from: {', '.join(_BUDGET_KEYS)}.")
    timeout = settings["timeout"]
    if timeout is not None and (type(timeout) not in (int, float) or timeout <= 0):
        raise InputError(f"budget.timeout must be a positive number of seconds, or null, not {timeout!r}.")
    lengthen = settings["lengthen"]
    if not isinstance(lengthen, int | float) or lengthen < 0:
        raise InputError(f"budget.lengthen must be true, false or a number of seconds, not {lengthen!r}.")


def _check_room(run: Run, model: Model, prefix: str) -> None:
    """Refuse a run whose longest attempt would not fit in memory. Its user writes `prefix` before a length."""
    budget = run.budget
    kept = budget.chains * (max(budget.draws, MOST_KEPT_DRAWS) if run.lengthen else budget.draws)
    always = kept * model.always_stored_count
    effects = min(budget.stored_effects, kept * model.level_effect_count)
    remedy = f"Lower {prefix}draws or {prefix}chains; {prefix}thin lengthens a run without storing more."
    if effects > max(always, Budget.stored_effects):
        remedy = "Lower --stored-effects (stored_effects in Python)."
    check_memory(_COPIES * (always + effects), f"Storing {kept:,} draws", remedy)


def _describe(problem: Problem, model: Model, replicate: int | None) -> ProblemFacts:
    facts = ProblemFacts(
        name=problem.name,
        simulated=problem.simulated,
        family=problem.family,
        link=problem.link,
        formula=problem.formula,
        credit=problem.credit,
        rows=model.rows,
        replicate=replicate,
        fingerprint=model.fingerprint,
        terms=[TermFacts(name=t.name, kind=t.kind, size=t.size, width=t.width) for t in model.terms],
        structure=_structure(model),
        truth=None if problem.truth is None else dict(problem.truth),
    )
    return plain(facts)


def _structure(model: Model) -> str:
    kinds: set[str] = {term.kind for term in model.terms}
    factors = {term.factor: term for term in model.terms if isinstance(term, GroupTerm)}
    groups = sorted(factors.values(), key=lambda term: -term.size)
    if len(groups) > 1:
        nested = all(groups[i].parents_in(groups[i + 1]) is not None for i in range(len(groups) - 1))
        kinds.add("nested" if nested else "crossed")
    if len(groups) > 1 or "slopes" in kinds:
        kinds.discard("intercepts")
    order = dict.fromkeys(["nested", "crossed", *BUILT_IN_TERMS, *sorted(kinds)])
    return " + ".join(kind for kind in order if kind in kinds) or "fixed effects"


def _digest(value: Any) -> str:
    """Blind to the order of keys, and to the difference between 1 and 1.0."""
    whole = json.loads(json.dumps(value), parse_float=lambda x: int(f) if (f := float(x)).is_integer() else f)
    return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()[:16]


def _seed(value: Any) -> int:
    """31 bits, which every library accepts."""
    return int(_digest(value), 16) >> 33
