"""The result of a fit."""

import hashlib
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.checks.findings import finding_text, findings_frame, remedy_in, reminder_of
from bench.fitting.answers import Answers, check_interval, checked_threshold
from bench.fitting.contrasts import curves_text
from bench.fitting.inputs import FitInput
from bench.fitting.plan import Replan
from bench.fitting.progress import showing_progress
from bench.fitting.sensitivity import add_refits, missing_changes, sensitivity_frame
from bench.record.format import USABLE, Record, Statistic, Status
from bench.record.text import summary_text
from bench.running.cautions import separation_in, warning_once
from bench.running.execute import Outcome
from bench.storage.store import DamagedRecord, Store, save_run
from problems.arrays import Floats
from problems.model import GroupTerm, LevelTerm, Parameters, stack
from problems.predict.curves import basis_dependent
from problems.predict.headline import in_data_units
from samplers.interface import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import DataArray, Dataset, DataTree

SEPARATION_REMEDY = "The data are separated: set a tighter prior, such as --beta-sd 2.5 (beta_sd in Python)."

_COLUMNS: tuple[Statistic, ...] = (
    *("mean", "sd", "q025", "median", "q975"),
    *("mcse", "ess_bulk", "ess_tail", "ess_folded", "rhat"),
)


class ConvergenceWarning(UserWarning):
    """A fit did not pass the gate, so its estimates cannot be trusted.

    The message says which limit was missed and what to try. The `Fit` is still returned. To stop instead, call
    `warnings.simplefilter("error", bench.ConvergenceWarning)`.
    """


class Fit(Answers):
    """A fitted model, as `fit` returns it. Printing it gives the summary, the notes and the verdict.

    Look at `converged` first. `summary` and `effects` give the estimates; `contrast`, `predict`, `regions` and the
    plots what they imply; `loo` a score for comparing models; and `to_arviz` the draws. A method that gives point
    estimates, such as `pql`, has no draws: all that needs them raises `InputError`.
    """

    def __init__(self, given: FitInput, outcome: Outcome, replan: Replan) -> None:
        super().__init__(given, outcome)
        self._replan = replan

    @property
    def record(self) -> Record:
        """What `save` stores as run.json: settings, timings, score and summaries (docs/results.md)."""
        return self._record

    @property
    def status(self) -> Status:
        """`ok`, `unconverged`, `approximate` (a point estimate), or `wrong` against a built-in reference posterior."""
        return self._record["status"]

    @property
    def converged(self) -> bool:
        """Whether the draws passed the gate or, for a point estimate, its search converged."""
        return self.status in USABLE

    @property
    def notes(self) -> tuple[str, ...]:
        """Dropped rows, the level taken as success, and every warning about the input."""
        return tuple(self._record["notes"])

    @property
    def checks(self) -> "DataFrame":
        """What the checks found: a row of `check`, `subject` and `message` for each finding (docs/checks.md)."""
        return findings_frame(self._record["checks"])

    @property
    def verdict(self) -> str:
        """Whether the fit converged and, if not, what to try."""
        record, score = self._record, self._record["score"]
        but = reminder_of(record["checks"])
        if self.status == "ok":
            return (
                f"Converged: R-hat is at most {score['rhat']:.3f} and ESS at least {score['worst_ess']:,.0f}."
                + but
            )
        if self.status == "approximate":
            return "These are approximate point estimates with Wald intervals, not a posterior." + but
        fault = "disagrees with the reference" if self.status == "wrong" else "has NOT converged"
        if (separation := separation_in(self._model)) and separation.unbounded:
            remedy = SEPARATION_REMEDY
        elif mend := remedy_in(record["checks"]):
            remedy = mend
        elif record["out_of_time"]:
            remedy = "Time ran out: raise --timeout (timeout in Python)." + but
        else:
            remedy = "Try a longer run, a tighter prior such as half_normal, or another sampler." + but
        return (
            f"The fit {fault}: {(record['reason'] or '').rstrip('.')}. Do not rely on its estimates. {remedy}"
        )

    @cached_property
    def tree(self) -> "DataTree":
        """The DataTree of draws, curves, surfaces and maps, in the data's own units. For ArviZ, use `to_arviz`.

        `tree["posterior"]` has `beta`, `sd` and `cor` by chain, draw and label, and `effects_0`, `effects_1`
        and so on for the formula's terms. docs/results.md lists the rest, under draws.nc.
        """
        from bench.storage.fitted_rows import row_groups

        self._draws()
        assert self._outcome.tree is not None
        return self._outcome.tree.assign(row_groups(self._model, self._index()))

    def to_arviz(self, *, max_draws: int | None = None, effects: bool = True) -> Any:
        """The fit as the installed ArviZ takes it: an `InferenceData` before its version 1, then a `DataTree`.

        Variables are named as in `summary`, and effects as in the formula, such as `1|site` (docs/fitting.md).

        Args:
            max_draws: The most draws to give, over all chains. By default all at which the effects were kept, or
                as many as keep `log_likelihood` and `posterior_predictive` to 25 million values each.
            effects: False leaves out the terms' effects and those two groups, and so gives every draw.

        Returns:
            `posterior`, `sample_stats`, `observed_data`, `log_likelihood` and `posterior_predictive`, in the
            data's units and all at the same draws.

        Warns:
            InputWarning: If few of the draws are left, or the rows are too many for the last two groups.
        """
        from bench.fitting.export import for_arviz

        return for_arviz(self.tree, self._record, max_draws, effects)

    def summary(self) -> "DataFrame":
        """A row for each coefficient, sd, correlation and curve quartile, in the data's own units.

        Returns:
            A data frame of `mean`, `sd`, `q025`, `median` and `q975`, with the diagnostics `mcse` (the mean's
            Monte Carlo error), `ess_bulk`, `ess_tail`, `ess_folded` and `rhat`. For a point estimate, `sd` is
            its standard error, the interval is Wald's, and the diagnostics are NaN. In a model with a curve or
            surface, `in_curve` is 1 for the coefficients that are a part of it, and mean nothing alone.
        """
        import pandas as pd

        table = pd.DataFrame.from_dict(self._record["parameters"], orient="index", dtype=float)
        table = table[list(_COLUMNS)].rename_axis("parameter")
        marked = basis_dependent(self._model)
        return table.assign(in_curve=table.index.isin(marked).astype(int)) if marked else table

    def effects(self, term: str, *, interval: float = 0.95) -> "DataFrame":
        """Each level's departure from a typical group, on the link scale and in the data's own units.

        Args:
            term: A grouping factor, as "site" or "(1 + x | site)"; one of its columns, as "x|site"; or another
                term with levels, as "icar(tract)" or "ar1(week)".
            interval: The probability of the central interval.

        Returns:
            A data frame of `mean`, `sd`, `lower`, `median`, `upper` and the level's number of `rows`. Its index
            is `level`, and also `coefficient` if there are several. A point estimate has no sd or interval.
        """
        from bench.fitting.effects import effects_frame

        check_interval(interval)
        return effects_frame(self._model, self._effects(), term, interval)

    def log_likelihood(self, max_draws: int = 4000) -> "DataArray":
        """Each fitted row's log likelihood, with dimensions chain, draw and row, at evenly spaced draws.

        It is conditional on the random effects. For a response such as `log(y)` it is the log density of y.

        Args:
            max_draws: The most draws to use, over all chains.

        Raises:
            InputError: If the result would not fit in memory.
        """
        from bench.fitting.likelihood import log_likelihood

        with warning_once(stacklevel=4):
            values = log_likelihood(self._model, self._draws(), max_draws)
        return values.assign_coords(row=self._index().to_flat_index().to_numpy())

    def loo(self, max_draws: int = 4000) -> Any:
        """Pareto-smoothed leave-one-out cross-validation (Vehtari, Gelman and Gabry 2017).

        It leaves out a row, not a group. With few rows in a group, expect high Pareto k. The Jacobian of a
        response such as `log(y)` is included, so that model can be compared with one for y.

        Args:
            max_draws: The most draws to use, over all chains.

        Returns:
            ArviZ's `ELPDData`, which `arviz.compare` takes: `elpd` and its `se`, and for each row `elpd_i` and
            `pareto_k`.
        """
        from bench.fitting.likelihood import leave_one_out

        return leave_one_out(self._model, self._draws(), max_draws)

    def sensitivity(self) -> "DataFrame":
        """Refit under the priors on the variances of the paper's section 4.1, and compare (docs/checks.md).

        The five or six refits are made once. They are kept in `record`, so `save` stores them for the report.

        Returns:
            A row for each `parameter` and `prior`, with the fit's `status`, `mean`, `sd`, `q025` and `q975`, and
            the changes from this fit: `mean_percent`, `mean_sds`, `width_percent` and `width_sds`, each with
            its Monte Carlo error, as in `mean_sds_mcse`. A change is NaN unless both fits converged.

        Raises:
            InputError: For a point estimate, or a model without variance components.

        Warns:
            ConvergenceWarning: For each fit that did not converge.
        """
        add_refits(self._given, self._outcome, self._replan)
        for text in missing_changes(self._record):
            warnings.warn(text, ConvergenceWarning, stacklevel=2)
        return sensitivity_frame(self._record)

    def plot_curves(self) -> "Figure":
        """A panel for each spline, with its 95% band, for each surface, and for each set of series or curves.

        The curves of one covariate share their axes, and ticks show where each one's data lie.

        Returns:
            A pyplot figure, to show or to save.

        Raises:
            InputError: If the formula has no `s()`, `te()`, `krige()` or `ar1()` term.
        """
        from bench.fitting.plots import plot_curves
        from bench.storage.fitted_answers import rugs

        self._draws()
        assert self._outcome.tree is not None
        return plot_curves(self._outcome.tree, rugs(self._model), "" if self.converged else "Not converged")

    def plot_map(self, threshold: float | None = None, *, term: str | None = None) -> "Figure":
        """The raw ratios of `regions`, the smoothed ones, and their chances of being above a threshold.

        Regions are filled polygons if the graph came from polygons, and dots if they have coordinates. Otherwise
        they are drawn in order, with their intervals.

        Args:
            threshold: Also the centre of the colours. By default it is 1 if the offset is the log of an expected
                count, and otherwise the ratio of all the data.
            term: As for `regions`.

        Returns:
            A pyplot figure, to show or to save.

        Raises:
            InputError: If the formula has no `icar()` or `bym2()` term.
        """
        from bench.fitting.plots import plot_map
        from bench.storage.fitted_answers import regions_dataset

        index, level = self._map(term), None if threshold is None else checked_threshold(threshold)
        with showing_progress("Summing the regions") as progress:
            regions = regions_dataset(
                self._model, self._draws().joint(self._model), index, level, self._seed, progress
            )
        return plot_map(regions, "" if self.converged else "Not converged")

    def save(self, results: str | os.PathLike[str]) -> Path:
        """Store the fit as a new run, for `glmmbench report`. No run is replaced.

        Args:
            results: A results folder, which is made if need be. It may hold other fits.

        Returns:
            The run's own folder, which `bench.load` opens. It holds the responses and the design (docs/results.md).
        """
        return self._save(results, {}, None)

    def _save(
        self, results: str | os.PathLike[str], contrasts: Mapping[str, "Dataset"], threshold: float | None
    ) -> Path:
        """With what the command line asked for: contrasts by their covariates, and the regions' threshold."""
        from bench.storage.fitted_file import fitted_tree

        record, root = self._record, Path(results).expanduser()
        run_id = hashlib.sha256(f"{record['id']} {record['finished']}".encode()).hexdigest()[:16]
        store = Store(root)
        with suppress(DamagedRecord):
            if store.read(run_id) and not store.damaged_files(run_id):
                return store.folder(run_id)
        with showing_progress("Storing the fit") as progress:
            tree = None if self._outcome.tree is None else self.tree
            fitted = fitted_tree(
                self._model, self._joint(), self._effects(), self._seed, contrasts, threshold, progress
            )
            return save_run(root, record | {"id": run_id}, tree, log=self.verdict + "\n", fitted=fitted)

    def __repr__(self) -> str:
        return f"<Fit by {self._record['config']['sampler']['name']}: {self.status}>"

    def __str__(self) -> str:
        findings = map(finding_text, self._record["checks"])
        return "\n".join(
            [
                describe(self._given),
                *self.notes,
                "",
                estimates_text(self._outcome),
                "",
                *findings,
                self.verdict,
            ]
        )

    def _joint(self) -> Parameters:
        """The draws at which all was kept. A point estimate counts as one chain of one draw."""
        result = self._outcome.result
        assert result is not None
        return result.joint(self._model) if isinstance(result, Draws) else stack([stack([result.parameters])])

    def _effects(self) -> Sequence[Floats]:
        """Each term's effects in the data's units, of shape (chain, draw, level, column)."""
        if (tree := self._outcome.tree) is None:
            with np.errstate(all="ignore"):
                effects = in_data_units(self._model, self._joint()).effects
            return [term.by_level(each) for term, each in zip(self._model.terms, effects, strict=True)]
        posterior = tree["posterior"].to_dataset()
        return [posterior[f"effects_{index}"].values for index in range(len(self._model.terms))]


def estimates_text(outcome: Outcome) -> str:
    """The summary, with marks on the coefficients that mean nothing alone, and the contrasts to read instead."""
    model, result = outcome.model, outcome.result
    about_curves = curves_text(model, result.joint(model) if isinstance(result, Draws) else None)
    return "\n".join(filter(None, [summary_text(outcome.record, basis_dependent(model)), about_curves]))


def describe(given: FitInput) -> str:
    """The model in a line."""
    model = given.model
    sizes = {_levels_of(term): len(term.levels) for term in model.terms if isinstance(term, LevelTerm)}
    levels = [f"{size:,} levels of {name}" for name, size in sizes.items()]
    return f"{given.problem.formula}\n{', '.join([model.family.full_name, f'{model.rows:,} rows', *levels])}"


def _levels_of(term: LevelTerm) -> str:
    return term.factor if isinstance(term, GroupTerm) else term.name
