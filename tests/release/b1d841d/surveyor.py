"""A plug-in that uses every member that the how-to of b1d841d lists. Never change it: every version must run it.

It moves by Metropolis within Gibbs, and leaves in its run's folder what it found of the job.
"""

import json
from dataclasses import dataclass

import numpy as np

from problems.conditionals import Conditionals
from problems.headline import headline
from problems.model import Parameters
from problems.priors import PRIOR_NAMES
from samplers import Draws, Job

DISPERSED = ("gaussian", "negative_binomial", "gamma")


@dataclass(frozen=True)
class Surveyor:
    step: float = 0.3
    centerings = ("noncentered", "none", "hierarchical", "partial")
    families = ("bernoulli", "binomial", "poisson", *DISPERSED)
    priors = PRIOR_NAMES
    orthogonalises = True

    def favourite_centering(self, model):
        return "none" if model.terms else "noncentered"

    def unsupported(self, model):
        return "it has too many rows" if len(model.y) > 5000 else None

    def sample(self, job: Job) -> Draws:
        with job.clock("setup"):
            found = {"model": survey_model(job.model), "posterior": survey_posterior(job)}
            if job.folder is not None:
                (job.folder / "survey.json").write_text(json.dumps(found))
        job = job.with_merged_rows()
        kept = np.array([list(self.chain(job, number)) for number in range(job.budget.chains)])
        heights = np.apply_along_axis(job.posterior.log_density, 2, kept)
        return job.draws(
            kept, divergences=0, evaluations={"likelihood": kept.size}, statistics={"lp": heights}
        )

    def chain(self, job, number):
        posterior, budget, rng = job.posterior, job.budget, job.rng(number)
        x, count = job.start_position(number), posterior.coefficient_count
        assert np.allclose(posterior.constrain(x).beta, job.start(number).beta)
        for t in range(-budget.warmup, budget.draws * budget.thin):
            with job.clock("warmup" if t < 0 else "sampling"):
                given = Conditionals(posterior, x)
                for j in range(posterior.size):
                    new = x + self.step * rng.standard_normal() * (np.arange(len(x)) == j)
                    if j < count:
                        one = given.of(j, x)
                        rise = one.log_density(new[j]) - one.log_density(x[j])
                    else:
                        rise = posterior.log_density(new) - posterior.log_density(x)
                    x = new if -rng.exponential() < rise else x
            if t >= 0 and (t + 1) % budget.thin == 0:
                yield x
        job.progress((number + 1) / budget.chains)


def digest(values):
    """One number that changes with the values, and with their order."""
    values = np.ravel(values)
    return float(values @ (2 + np.cos(np.arange(len(values)))))


def point(posterior, rows):
    """A fixed position, which does not depend on the signs that LAPACK gives to a basis's columns."""
    x = 0.4 * np.cos(np.arange(posterior.size))
    for block, part in zip(posterior.blocks, posterior.coefficient_slices, strict=True):
        pull = block.pull_back(np.sin(np.arange(rows))).ravel()
        x[part] = 0.3 * pull / (1 + np.sqrt(np.mean(pull**2)))
    return x


def survey_model(model):
    eta = np.linspace(-1, 1, 5)
    found = {name: digest(getattr(model, name)) for name in ("y", "trials", "offset", "fixed")}
    found |= {"terms": len(model.terms), "beta_precision": model.beta_sd**-2}
    found["mean"] = digest(model.family.mean(eta))
    if model.family.name not in DISPERSED:
        found |= {
            "variance": digest(model.family.variance(eta)),
            "cumulant": digest(model.family.cumulant(eta)),
        }
    return found


def survey_posterior(job):
    model, posterior = job.model, job.posterior
    x, residual = point(posterior, len(model.y)), np.sin(np.arange(len(model.y)))
    nu, eta = x[: posterior.coefficient_count], posterior.linear_predictor(x)
    beta, sd, cor, effects = posterior.constrain(x)
    parameters = Parameters(beta, sd, cor, effects)
    assert np.allclose(posterior.unconstrain(parameters), x)
    given = Conditionals(posterior, x)
    assert np.allclose(model.offset + given.design @ nu, eta)
    first = given.of(0, x, eta)
    parts = [
        posterior.fixed_slice,
        *posterior.coefficient_slices,
        *posterior.sd_slices,
        *posterior.cor_slices,
    ]
    return {
        "size": posterior.size,
        "slices": digest([sum(range(posterior.size)[part]) for part in parts]),
        "log_density": float(posterior.log_density(x)),
        "log_prior": float(posterior.log_prior(x)),
        "gradient": float(np.linalg.norm(posterior.gradient(x))),
        "eta": digest(eta),
        "variance": digest(posterior.family_at(x).variance(eta)),
        "sd_and_cor": digest(np.r_[sd, cor]),
        "effects": digest([np.linalg.norm(u) for u in effects]),
        "headline": digest([value for _, value in sorted(headline(model, parameters).items())]),
        "fixed": digest(posterior.fixed),
        "blocks": digest([digest(b.predict(b.pull_back(residual))) for b in posterior.blocks]),
        "factors": digest([digest(posterior.cholesky_factor(x, i)) for i in range(len(model.terms))]),
        "precision": digest([nu @ given.precision @ nu, given.precision.toarray().trace()]),
        "conditional": digest([first.log_density(0.5) - first.log_density(0.0), first.derivative(0.5)]),
        "column": float(first.column @ residual[first.rows]),
    }
