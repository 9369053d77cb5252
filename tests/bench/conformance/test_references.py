import json
from dataclasses import replace

import numpy as np
import pytest
from support.sampling import REAL, WIDER, builtin_model

from bench.conformance import reference_runs, references
from problems.predict.watched import watched_names
from problems.references import FOLDER, find_reference
from samplers.structured import Structured

WANTED = list(references.wanted())


def test_the_stored_references_are_the_wanted_ones():
    assert {file.stem for file in FOLDER.glob("*.json")} == {item.name for item in WANTED}
    assert len(WANTED) == 13 + 7 + 2 + 8 * 2 + 2 + 3 * 5


@pytest.mark.parametrize("item", WANTED, ids=lambda item: item.name)
def test_each_reference_is_of_todays_model_and_long_enough(item):
    record = json.loads((FOLDER / f"{item.name}.json").read_text())
    assert record["fingerprint"] == item.model().fingerprint
    assert min(summary["ess_bulk"] for summary in record["parameters"].values()) >= 10_000
    assert record["confirmed"] == (
        record["confirmation"]["ess_bulk"] >= 1000 and not record["confirmation"]["faults"]
    )


@pytest.mark.parametrize("problem", [*REAL, *WIDER[:2]])
def test_external_values_have_the_last_word_and_ours_agree_with_them(problem):
    external = json.loads((FOLDER / "external" / f"{problem}.json").read_text())["parameters"]
    own = json.loads((FOLDER / f"{problem}-ig_0.01.json").read_text())["parameters"]
    assert find_reference(builtin_model(problem).fingerprint).parameters == own | external
    for name, known in external.items():
        assert (
            abs(own[name]["mean"] - known["mean"]) < 4 * (own[name]["mcse"] ** 2 + known["mcse"] ** 2) ** 0.5
        )


def test_another_prior_has_no_reference():
    assert find_reference(builtin_model("epilepsy", "exponential").fingerprint) is None


def test_each_reference_holds_todays_watched_effects():
    for item in WANTED:
        assert list(find_reference((model := item.model()).fingerprint).effects) == watched_names(model), (
            item.name
        )


def confirmed_by(monkeypatch, distort):
    class Confirmer:
        centerings = ()

        def sample(self, job):
            draws = Structured().sample(replace(job, seed=7))
            return replace(draws, parameters=distort(draws.parameters))

    monkeypatch.setattr(reference_runs, "SAMPLERS", {"structured": None, "other": None})
    monkeypatch.setattr(reference_runs, "longer", lambda *_: None)
    monkeypatch.setattr(
        reference_runs, "load_sampler", lambda name: Confirmer() if name == "other" else Structured()
    )
    return reference_runs.make_reference(builtin_model("epilepsy"))


@pytest.mark.xdist_group("structured")
def test_a_reference_is_confirmed_only_by_a_converged_run_that_agrees(monkeypatch):
    one_chain_off = np.array([1.0, 1.0, 1.0, 2.0])[:, None, None]
    assert confirmed_by(monkeypatch, lambda draws: draws)["confirmed"]
    assert not confirmed_by(monkeypatch, lambda draws: draws._replace(sd=draws.sd * one_chain_off))[
        "confirmed"
    ]
    with pytest.raises(reference_runs.NoReference, match=r"disagrees.*sd\[patient\]"):
        confirmed_by(monkeypatch, lambda draws: draws._replace(sd=draws.sd * 1.05))
    with pytest.raises(reference_runs.NoReference, match=r"disagrees.*rms\[patient\]"):
        confirmed_by(monkeypatch, lambda draws: draws._replace(effects=(draws.effects[0] * 0.95,)))
