"""No posterior changes, nor what a plug-in sees of it. posteriors.json holds what `measure` gave at b1d841d."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from release.b1d841d.surveyor import point, survey_model, survey_posterior

from problems.headline import headline
from samplers import Job

pytestmark = pytest.mark.stack

HERE = Path(__file__).parent
MODELS = yaml.safe_load((HERE / "models.yaml").read_bytes())
KNOWN = json.loads((HERE / "posteriors.json").read_bytes())
BUILT_IN = ["prenatal", "sleepstudy", "sleepstudy_gamma", "epilepsy_overdispersed"]


@pytest.fixture
def build(model_of):
    def model_named(name):
        if name in BUILT_IN:
            return model_of(f"problem={name}")
        problem = {"data": "simulated.csv", **MODELS[name]}
        problem.pop("orthogonalise", None)
        if not isinstance(prior := problem.pop("prior", "ig_0.01"), str):
            Path("prior.yaml").write_text(yaml.safe_dump(prior))
            prior = "prior.yaml"
        Path("model.yaml").write_text(yaml.safe_dump(problem))
        return model_of(f"problem=model.yaml prior={prior}")

    return model_named


def measure(name, model, centerings):
    orthogonalise = MODELS.get(name, {}).get("orthogonalise", True)
    jobs = {key: Job(model, centering=key, orthogonalise=orthogonalise) for key in centerings}
    return {
        "fingerprint": model.fingerprint,
        "names": list(headline(model, jobs["none"].start(0))),
        "model": survey_model(model),
        "centerings": {key: survey_posterior(job) for key, job in jobs.items()},
    }


def assert_partial_has_the_same_posterior(model):
    """Its weights may improve, so it is compared with `none` through the Jacobian of the map between them."""
    partial, plain = (Job(model, centering=key).posterior for key in ("partial", "none"))
    count, gaps = plain.coefficient_count, []
    for x in (point(partial, len(model.y)), -0.5 * point(partial, len(model.y))):
        moved = plain.unconstrain(partial.constrain(np.vstack([x, x + np.eye(count, plain.size)])))
        volume = np.linalg.slogdet((moved[1:] - moved[0])[:, :count])[1]
        gaps.append(partial.log_density(x) - plain.log_density(moved[0]) - volume)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-5)


@pytest.mark.parametrize("name", [*MODELS, *BUILT_IN])
def test_a_model_is_unchanged(build, name):
    model, known = build(name), KNOWN[name]
    found = measure(name, model, known["centerings"])
    assert (found["fingerprint"], found["names"]) == (known["fingerprint"], known["names"])
    assert found["model"] == pytest.approx(known["model"], rel=1e-7, abs=1e-9)
    for centering, values in known["centerings"].items():
        assert found["centerings"][centering] == pytest.approx(values, rel=1e-7, abs=1e-9), centering
    if name in MODELS:
        assert_partial_has_the_same_posterior(model)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shrinkage", "convolution", "log_means"])
def test_jax_has_the_same_density(build, name):
    from samplers.jax_density import log_density

    model = build(name)
    posterior = Job(model, centering="noncentered").posterior
    found = log_density(posterior)(point(posterior, len(model.y)))
    assert float(found) == pytest.approx(KNOWN[name]["centerings"]["noncentered"]["log_density"], rel=1e-7)
