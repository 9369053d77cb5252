"""The imports and members that b1d841d added to those of version 0.1.0 take every call that they took then."""

from operator import attrgetter
from pkgutil import resolve_name

import pytest
from release.test_imports import assert_takes_the_same_calls, missing

from bench import Fit, ModelWarning
from problems.priors import PRIOR_NAMES
from samplers import Job

IMPORTS = {
    "bench:load": "folder, *, max_draws=None, effects=True",
    "bench:Fit.effects": "self, term, *, interval=0.95",
    "bench:Fit.sensitivity": "self",
    "bench:Fit.to_arviz": "self, *, max_draws=None, effects=True",
    "samplers:Draws": """parameters, effects_every=1, divergences=None, evaluations=..., notes=(),
        warmup_used=None, statistics=...""",
}
JOB_METHODS = {
    "with_merged_rows": "at_most=1.0",
    "progress": "share",
    "draws": "positions, divergences=None, evaluations=None, statistics=None",
    "posterior.family_at": "position",
}
PRIORS = """inverse_gamma half_t uniform half_normal exponential inverse_wishart uniform_shrinkage flat
conditional_means"""


@pytest.mark.parametrize("name", IMPORTS)
def test_an_import_takes_the_same_calls(name):
    assert_takes_the_same_calls(resolve_name(name), IMPORTS[name])


def test_a_jobs_methods_take_the_same_calls(model_of):
    job = Job(model_of("problem=sleepstudy"))
    for name, arguments in JOB_METHODS.items():
        assert_takes_the_same_calls(attrgetter(name)(job), arguments)


def test_every_listed_name_is_there():
    assert issubclass(ModelWarning, UserWarning)
    assert not missing(Fit, "checks record")
    assert set(PRIORS.split()) <= set(PRIOR_NAMES)
