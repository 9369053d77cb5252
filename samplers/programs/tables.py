"""A job as CSV files. Only `options.csv` and `names.json` hold any of a user's text."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.csv
from scipy import sparse

from problems.arrays import AnyArray, Ints
from problems.density.centering import hierarchical_blocks
from problems.model import Model, Term
from problems.model.sparse import LatentGaussian
from problems.priors import PriorForm, VariancePrior
from problems.terms.ar1 import Ar1Term
from problems.terms.bym2 import Bym2Term
from samplers.interface import Job
from samplers.programs.columns import as_row, column_names
from samplers.reported import reported_of

FORMAT = 1  # a later release may add files and columns, and raises this only if it changes one

_PRIOR_FORM = ("upper", "power", "inverse_square", "square", "linear", "t_weight", "t_rate")
_PRIOR_SETTINGS = ("shape", "scale", "df", "rate")


def write_tables(job: Job, options: Mapping[str, Any], folder: Path) -> None:
    model, latent = job.model, LatentGaussian(job.model)
    _write_records(folder / "job.csv", [_settings(job)])
    if options:
        _write_records(folder / "options.csv", [options])
    _write_numbers(folder / "rows.csv", {"y": model.y, "trials": model.trials, "offset": model.offset})
    _write_numbers(folder / "design.csv", _entries(latent.design))
    _write_numbers(folder / "coefficients.csv", _coefficients(job, latent))
    _write_records(folder / "terms.csv", _terms(model), _term_row(0, "", 0, 1, None).keys())
    _write_by_term(folder / "structure.csv", dict(enumerate(map(_structure, model.terms), start=1)))
    forms = {t: term.prior.form(term.width) for t, term in enumerate(model.terms, start=1)}
    if matrices := {t: np.array(form.shrinkage) for t, form in forms.items() if form.shrinkage}:
        _write_by_term(folder / "shrinkage.csv", matrices)
    names = column_names(model)
    if (beliefs := model.conditional_means) is not None:
        design = dict(zip(names["beta"], beliefs.fixed.T, strict=True))
        _write_numbers(folder / "conditional_means.csv", {"y": beliefs.y, "trials": beliefs.trials} | design)
    columns = [name for vector in names.values() for name in vector]
    starts = (as_row(job.start(chain)).tolist() for chain in range(job.budget.chains))
    _write_records(folder / "starts.csv", [dict(zip(columns, start, strict=True)) for start in starts])
    (folder / "names.json").write_text(json.dumps(_labels(model), indent=1), encoding="utf-8")


def _settings(job: Job) -> dict[str, Any]:
    model, budget = job.model, job.budget
    return {
        "format": FORMAT,
        "family": model.family.name,
        "link": model.family.link.name,
        "rows": model.rows,
        "coefficients": len(model.fixed_names) + sum(term.size * term.width for term in model.terms),
        "beta_sd": model.beta_sd,
        "chains": budget.chains,
        "warmup": budget.warmup,
        "draws": budget.draws,
        "thin": budget.thin,
        "effects_every": job.effects_every,
        "seed": job.seed,
        "centering": job.centering,
        "orthogonalise": job.orthogonalise,
    }


def _terms(model: Model) -> list[dict[str, Any]]:
    """A row for each term, and then one for any dispersion: the order of `sd`."""
    rows = [
        _term_row(t, term.kind, term.size, term.width, term.prior) | {"rank": term.rank}
        for t, term in enumerate(model.terms, start=1)
    ]
    if model.dispersion_prior is not None:
        rows.append(_term_row(len(rows) + 1, "dispersion", 0, 1, model.dispersion_prior))
    return rows


def _term_row(number: int, kind: str, size: int, width: int, prior: VariancePrior | None) -> dict[str, Any]:
    settings, form = (asdict(prior), prior.form(width)) if prior else ({}, PriorForm())
    if degrees := getattr(prior, "degrees", None):
        settings["df"] = degrees(width)
    row = {"term": number, "kind": kind, "size": size, "width": width, "rank": size}
    row |= {"prior": prior and prior.kind} | {name: settings.get(name) for name in _PRIOR_SETTINGS}
    return row | {name: getattr(form, name) for name in _PRIOR_FORM}


def _coefficients(job: Job, latent: LatentGaussian) -> dict[str, AnyArray]:
    """A row for each column of the design."""
    model, size, fixed = job.model, latent.design.shape[1], len(job.model.fixed_names)
    names = [
        name for key, vector in column_names(model).items() if key not in ("sd", "cor") for name in vector
    ]
    table = {key: np.zeros(size, np.int64) for key in ("term", "level", "slot", "thinned", "zero_sum", "gap")}
    table["level"][:fixed], table["slot"][:fixed] = np.arange(fixed) + 1, 1
    for t, (term, own) in enumerate(zip(model.terms, latent.slices, strict=True), start=1):
        level, slot = np.divmod(np.arange(term.size * term.width), term.width)
        table["term"][own], table["thinned"][own] = t, term.has_levels
        table["level"][own], table["slot"][own] = level + 1, slot + 1
        if isinstance(term, Ar1Term):
            table["gap"][own] = term.gaps
    constraints = latent.constraints.tocoo()
    table["zero_sum"][constraints.col] = constraints.row + 1
    return {"name": np.array(names)} | table | {"centre": _centres(job, latent)}


def _centres(job: Job, latent: LatentGaussian) -> Ints:
    """The column on which hierarchical centering centres each one, counted from 1, or 0."""
    centres = np.zeros(latent.design.shape[1], np.int64)
    for index, block in (hierarchical_blocks(job.model) if job.centering == "hierarchical" else {}).items():
        width, own = block.term.width, latent.slices[index]
        if block.parent is not None and block.parent_codes is not None:
            first = latent.slices[block.parent].start + width * block.parent_codes
            centres[own] = (first[:, None] + np.arange(width) + 1).ravel()
        elif block.centre is not None:
            centres[own] = np.tile((block.centre.argmax(axis=1) + 1) * block.centre.any(axis=1), block.size)
    return centres


def _structure(term: Term) -> sparse.sparray:
    """Q, less what a hyperparameter does to it."""
    if isinstance(term, Bym2Term):
        return sparse.block_diag([part.structure() for part in term.parts()], format="csr")
    return term.structure(term.own_at(np.zeros(len(term.hyperparameters))))


def _labels(model: Model) -> dict[str, Any]:
    """What the numbered columns stand for."""
    dispersion = ["the dispersion"] * model.family.has_dispersion
    labels: dict[str, Any] = {"beta": model.fixed_names, "sd": [*model.sd_labels, *dispersion]}
    labels |= {"cor": model.cor_names, "reported": reported_of(model).names}
    for t, term in enumerate(model.terms, start=1):
        labels[f"effects{t}"] = {"term": term.name, "levels": term.row_labels, "slots": term.column_labels}
    return labels


def _entries(matrix: Any) -> dict[str, AnyArray]:
    """Those that are not zero, column by column, counted from 1."""
    entries = sparse.csc_array(matrix).tocoo()
    kept = entries.data != 0
    return {"row": entries.row[kept] + 1, "column": entries.col[kept] + 1, "value": entries.data[kept]}


def _write_by_term(file: Path, matrices: Mapping[int, Any]) -> None:
    parts = []
    for t, matrix in (matrices or {0: np.zeros((1, 1))}).items():
        entries = _entries(matrix)
        parts.append({"term": np.full(len(entries["row"]), t)} | entries)
    _write_numbers(file, {key: np.concatenate([part[key] for part in parts]) for key in parts[0]})


def _write_numbers(file: Path, columns: Mapping[str, AnyArray]) -> None:
    """A long table, with every digit."""
    with file.open("wb") as stream:
        stream.write(f"{','.join(columns)}\n".encode())
        style = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pyarrow.table(dict(columns)), stream, style)


def _write_records(file: Path, records: Sequence[Mapping[str, Any]], heading: Any = None) -> None:
    """A short table."""
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(heading or records[0])
        writer.writerows(map(_cell, record.values()) for record in records)


def _cell(value: Any) -> Any:
    """As R, Julia and C all read it."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value).replace("inf", "Inf").replace("nan", "NaN")
    return "NA" if value is None else value
