"""The search's decisions, on pilots whose scores are given."""

from bench.search.race import Pilot, entries, is_hopeless, racers, variations, winners
from bench.search.space import Setting

A, B, C, D = (Setting("nuts_numpyro", "none", f'{{"target_accept": {x}}}') for x in (0.6, 0.7, 0.85, 0.9))
NUMPYRO, NUTPIE = Setting("nuts_numpyro", "none"), Setting("nuts_nutpie", "none")
TIMEOUT = [Pilot("timeout", None)]


def ok(*scores):
    return [Pilot("ok", score) for score in scores]


def diverged(score):
    return [Pilot("unconverged", score, True)]


def test_a_clear_winner_enters_alone_and_a_close_second_enters_too():
    assert winners({A: ok(100), B: ok(70)}) == [A]
    assert winners({A: ok(90), B: ok(100), C: ok(85)}) == [B, A]
    assert winners({A: ok(400, 4), B: ok(70, 70)}) == [B]  # by geometric mean


def test_a_suspect_setting_never_displaces_a_sound_one():
    assert winners({A: diverged(500), B: ok(100)}) == [B, A]
    assert winners({A: diverged(110), B: ok(100)}) == [B]
    assert winners({A: diverged(500), B: diverged(100)}) == [A]


def test_a_sampler_that_was_never_measured_keeps_its_place():
    assert winners({NUMPYRO: ok(100), NUTPIE: TIMEOUT, A: TIMEOUT}) == [NUMPYRO, NUTPIE]
    assert winners({NUTPIE: [Pilot("skipped", None)]}) == []


def test_only_close_settings_race_and_fewer_each_round():
    close = {A: ok(100), B: ok(90), C: ok(80), D: ok(70)}
    assert (racers(close, 1), racers(close, 2)) == ([A, B, C], [A, B])
    assert racers({A: ok(100), B: ok(40)}, 1) == []


def test_a_family_is_given_up_only_when_far_behind_a_sound_rival():
    assert is_hopeless({A: ok(9)}, [{B: ok(100)}])
    assert not is_hopeless({A: ok(11)}, [{B: ok(100)}])
    assert not is_hopeless({A: ok(9)}, [{B: diverged(100)}])
    assert not is_hopeless({A: TIMEOUT}, [{B: ok(100)}])


def test_each_value_is_tried_on_the_best_library_that_has_it():
    tried = variations({NUMPYRO: ok(100), NUTPIE: ok(10)}, "sampler.metric", lambda *_: ["dense", "low_rank"])
    assert tried == [
        NUMPYRO._replace(options='{"metric": "dense"}'),
        NUTPIE._replace(options='{"metric": "low_rank"}'),
    ]
    tried = variations({NUMPYRO: ok(10), NUTPIE: ok(100)}, "centering", lambda *_: ["none", "noncentered"])
    assert tried == [NUTPIE._replace(centering="noncentered")]


def test_a_fast_setting_that_diverges_is_tuned_too():
    pilots = {NUMPYRO: diverged(500), NUTPIE: ok(100)}
    tried = variations(pilots, "sampler.target_accept", lambda *_: [0.99])
    assert {setting.sampler for setting in tried} == {"nuts_numpyro", "nuts_nutpie"}


def test_a_winner_enters_with_its_own_best_warm_up_and_with_the_usual_one():
    short, middling, others = A._replace(warmup=100), A._replace(warmup=400), B._replace(warmup=100)
    assert entries(A, {short: ok(90), middling: ok(100), others: ok(500)}) == [middling, A]
    assert entries(A, {short: diverged(110), middling: ok(100)}) == [middling, A]
    assert entries(A, {short: TIMEOUT}) == [A]
