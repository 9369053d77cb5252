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
from bench.fitting.inputs import FitInput, as_table
from bench.fitting.plan import Replan
from bench.fitting.sensitivity import add_refits, missing_changes, sensitivity_frame
from bench.record.format import USABLE, Record, Statistic, Status
from bench.record.text import summary_text
from bench.running.cautions import separation_in, warning_once
from bench.running.execute import Outcome
from bench.storage.store import DamagedRecord, Store, save_run
from problems.arrays import Floats
from problems.errors import InputError
from problems.model import GroupTerm, LevelTerm, Parameters, stack
from problems.predict.headline import in_data_units
from problems.predict.prediction import predict
from samplers.interface import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame, Index
    from xarray import DataArray, DataTree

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


class Fit:
    """A fitted model, as `fit` returns it. Printing it gives the summary, the notes and the verdict.

    Look at `converged` first. `summary` and `effects` give the estimates, `predict` and `plot_curves` what they
    imply, `loo` a score for comparing models, and `to_arviz` the draws. A method that gives point estimates, such
    as `pql`, has no draws: all that needs them raises `InputError`.
    """

    def __init__(self, given: FitInput, outcome: Outcome, replan: Replan) -> None:
        self._given, self._outcome, self._replan = given, outcome, replan
        self._model, self._record = outcome.model, outcome.record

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
        return self._outcome.tree.assign(row_groups(self._model, self._fitted_rows()))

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
            its standard error, the interval is Wald's, and the diagnostics are NaN.
        """
        import pandas as pd

        table = pd.DataFrame.from_dict(self._record["parameters"], orient="index", dtype=float)
        return table[list(_COLUMNS)].rename_axis("parameter")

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

        _check_interval(interval)
        return effects_frame(self._model, self._effects(), term, interval)

    def predict(
        self,
        data: Any = None,
        *,
        scale: str = "response",
        population: bool = False,
        interval: float = 0.95,
        read: Mapping[str, Any] | None = None,
    ) -> "DataFrame":
        """The posterior of each row's probability or expected count, or with `scale="link"` its predictor.

        Args:
            data: New rows, in any form that `fit` takes; by default the fitted rows. A group that was not fitted
                is integrated over, with an `InputWarning`.
            scale: "response" for the mean of one trial or count, offset included; "link" for its predictor.
            population: Set all grouping and ICAR effects to zero. Their columns may then be left out.
            interval: The probability of the central interval. It is for the mean, not for a new response.
            read: How to read `data`, if it is a file.

        Returns:
            A data frame of `mean`, `sd`, `lower`, `median` and `upper`, with the index of the rows.

        Raises:
            InputError: For a missing value, a new level of a fixed factor, or a region outside the graph.
        """
        import pandas as pd

        if scale not in ("response", "link"):
            raise InputError(f"Unknown scale {scale!r}. Choose from: response, link.")
        _check_interval(interval)
        draws, seed = self._draws().joint(self._model), self._record["config"]["seed"]
        with warning_once(stacklevel=4):
            table = self._model.recipe.table if data is None else as_table(data, read)
            if not len(table):
                raise InputError(f"There are no rows to predict in {table.source}.")
            columns = predict(
                self._model,
                draws,
                table,
                link=scale == "link",
                population=population,
                interval=interval,
                seed=seed,
            )
        if data is None:
            return pd.DataFrame(columns, self._fitted_rows())
        return pd.DataFrame(columns, data.index if isinstance(data, pd.DataFrame) else None)

    def log_likelihood(self, max_draws: int = 4000) -> "DataArray":
        """Each fitted row's log likelihood, with dimensions chain, draw and row, at evenly spaced draws.

        It is conditional on the random effects.

        Args:
            max_draws: The most draws to use, over all chains.

        Raises:
            InputError: If the result would not fit in memory.
        """
        from bench.fitting.likelihood import log_likelihood

        values = log_likelihood(self._model, self._draws(), max_draws)
        return values.assign_coords(row=self._fitted_rows().to_flat_index().to_numpy())

    def loo(self, max_draws: int = 4000) -> Any:
        """Pareto-smoothed leave-one-out cross-validation (Vehtari, Gelman and Gabry 2017), by ArviZ.

        It leaves out a row, not a group. With few rows in a group, expect high Pareto k.

        Args:
            max_draws: The most draws to use, over all chains.

        Returns:
            ArviZ's `ELPDData`: `elpd` and its `se`, and for each row `elpd_i` and `pareto_k`.
        """
        from bench.fitting.likelihood import leave_one_out

        return leave_one_out(self._model, self._draws(), self.tree["posterior"].to_dataset(), max_draws)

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

        Returns:
            A pyplot figure, to show or to save.

        Raises:
            InputError: If the formula has no `s()`, `te()`, `krige()` or `ar1()` term.
        """
        from bench.fitting.plots import plot_curves

        return plot_curves(self.tree, "" if self.converged else "Not converged")

    def save(self, results: str | os.PathLike[str]) -> Path:
        """Store the fit as a new run, for `glmmbench report`. No run is replaced.

        Args:
            results: A results folder, which is made if need be. It may hold other fits.

        Returns:
            The run's own folder, which `bench.load` opens. It holds the responses and the design (docs/results.md).
        """
        from bench.storage.fitted_file import fitted_tree

        record, root = self._record, Path(results).expanduser()
        run_id = hashlib.sha256(f"{record['id']} {record['finished']}".encode()).hexdigest()[:16]
        store = Store(root)
        with suppress(DamagedRecord):
            if store.read(run_id) and not store.damaged_files(run_id):
                return store.folder(run_id)
        tree = None if self._outcome.tree is None else self.tree
        fitted = fitted_tree(self._model, self._joint(), self._effects(), record["config"]["seed"])
        return save_run(root, record | {"id": run_id}, tree, log=self.verdict + "\n", fitted=fitted)

    def __repr__(self) -> str:
        return f"<Fit by {self._record['config']['sampler']['name']}: {self.status}>"

    def __str__(self) -> str:
        findings = map(finding_text, self._record["checks"])
        return "\n".join(
            [describe(self._given), *self.notes, "", summary_text(self._record), "", *findings, self.verdict]
        )

    def _draws(self) -> Draws:
        if not isinstance(self._outcome.result, Draws):
            name = self._record["config"]["sampler"]["name"]
            raise InputError(f"{name} gives estimates and no draws. For this, fit with a sampler.")
        return self._outcome.result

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

    def _fitted_rows(self) -> "Index":
        import pandas as pd

        table, names = self._given.problem.table, self._model.recipe.formula.variables()
        index = pd.RangeIndex(len(table)) if self._given.index is None else self._given.index
        return index[~np.any([table.missing(name) for name in names], axis=0)]


def _check_interval(interval: Any) -> None:
    if not isinstance(interval, float) or not 0 < interval < 1:
        raise InputError(f"interval must be a probability such as 0.95, not {interval!r}.")


def describe(given: FitInput) -> str:
    """The model in a line."""
    model = given.model
    sizes = {_levels_of(term): len(term.levels) for term in model.terms if isinstance(term, LevelTerm)}
    levels = [f"{size:,} levels of {name}" for name, size in sizes.items()]
    return f"{given.problem.formula}\n{', '.join([model.family.full_name, f'{model.rows:,} rows', *levels])}"


def _levels_of(term: LevelTerm) -> str:
    return term.factor if isinstance(term, GroupTerm) else term.name
