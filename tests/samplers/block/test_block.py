"""The block sampler finds the right posterior in each of its ways of moving."""

import numpy as np
import pytest
from support.models import FURTHER_CASES, WIDER_CASES, further_model, model_of, wider_model
from support.sampling import REAL, assert_scores_average_zero, builtin_model, sample, split_everything

from bench.conformance.agreement import check_agreement, exact_posterior
from bench.conformance.cases import CASES, Case
from bench.conformance.suite import Suite
from bench.conformance.trial import Trial
from problems.priors import HalfNormal
from samplers import Budget, Job
from samplers.block import Block, chain
from samplers.splitting import split_terms

pytestmark = pytest.mark.xdist_group("block")

OFFSET = "offset(log(exposure))"


@pytest.mark.parametrize("name", list(Suite(Block()).checks()))
def test_conformance(name):
    verdict = Suite(Block(), seconds=600).checks()[name]()
    assert verdict.status == "pass", verdict.detail


def in_pieces(monkeypatch):
    monkeypatch.setattr(chain, "_LEAST_ACCEPTED", 2.0)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_split_and_in_pieces_it_is_exact_to_a_higher_precision(case, monkeypatch):
    split_everything(monkeypatch)
    in_pieces(monkeypatch)
    verdict = check_agreement(
        Trial(Block(piece=2), case.model, None), exact_posterior(case), 4000, 1, 600, thin=8
    )
    assert verdict.status == "pass", verdict.detail


@pytest.mark.parametrize("term", ["icar", "bym2"])
def test_on_a_connected_map_the_intercept_takes_up_a_pieces_sum(term, monkeypatch):
    """The intercept's prior is tight, so that leaving it out of a piece's move would show."""
    in_pieces(monkeypatch)
    monkeypatch.setattr("bench.conformance.cases._EDGES", [(k, k + 1) for k in range(9)])
    case = Case(
        "", "poisson", f"x + {term}(region) + {OFFSET}", HalfNormal(0.7), "none", rows=18, size=1, beta_sd=0.1
    )
    assert len(chain._system_of(case.model, 3).pieces[0].sunk) == 10
    verdict = check_agreement(
        Trial(Block(piece=3), case.model, None), exact_posterior(case), 3000, 1, 600, thin=4
    )
    assert verdict.status == "pass", verdict.detail


@pytest.mark.slow
@pytest.mark.parametrize("case", [*FURTHER_CASES, *WIDER_CASES])
def test_split_into_blocks_it_is_right_on_every_family_link_term_and_prior(case, monkeypatch):
    split_everything(monkeypatch)
    model = further_model(case) if case in FURTHER_CASES else wider_model(case)
    assert_scores_average_zero(model, sample(Block(), model, chains=2, warmup=1000, draws=1500, thin=8))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in REAL if name != "prenatal"])
def test_real_problems_match_their_references(name):
    verdict = Suite(Block(), seconds=600, problems=[name]).checks()[f"reference: {name}"]()
    assert verdict.status == "pass", verdict.detail


@pytest.mark.parametrize(
    ("problem", "small", "blocks"),
    [
        ("lecturers", [2], [[0], [1]]),
        ("chemistry", [], [[1, 0]]),
        ("testis", [0, 1], [[]]),
        ("verbagg", [1], [[0]]),
    ],
)
def test_large_crossed_terms_are_kept_apart_and_nested_ones_together(problem, small, blocks):
    assert split_terms(builtin_model(problem)) == (small, blocks)


@pytest.mark.parametrize("response", ["count", "height"])
@pytest.mark.parametrize("terms", ["1", "0 + (1 | g)", "0 + icar(region)", "s(z, k=4)"])
@pytest.mark.parametrize("warmup", [0, 3])
def test_the_smallest_models_with_next_to_no_warm_up(response, terms, warmup):
    model = model_of(f"{response} ~ {terms}", "poisson" if response == "count" else "gaussian")
    draws = sample(Block(), model, chains=1, warmup=warmup, draws=5)
    assert np.isfinite(model.linear_predictor(draws.parameters)).all()


def test_thinning_keeps_the_same_chain_and_progress_reaches_the_end():
    model, shares = model_of("event ~ s(z, k=4) + (1 + x | g)", "bernoulli"), []
    whole = sample(Block(), model, chains=1, warmup=50, draws=60).parameters
    thinned = Block().sample(Job(model, Budget(1, 50, 20, thin=3, stored_effects=1), progress=shares.append))
    joint = thinned.joint(model)
    for kept, every in zip((*joint[:3], *joint.effects), (*whole[:3], *whole.effects), strict=True):
        np.testing.assert_array_equal(kept, every[:, 2::6])
    assert shares == sorted(shares) and shares[-1] == 1
