"""Intervals over seeds, and the ranks that rest on them, on simulated speeds whose truth is known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from support.records import read_table, store, store_seeds

from reports.analysis.estimates import over_seeds, ratio
from reports.analysis.ranking import Contest, Entry
from reports.render.console import print_ranking
from reports.render.verdict import print_verdict


def error_of_share(share, trials):
    return math.sqrt(share * (1 - share) / trials)


def test_the_interval_over_seeds_is_students_on_the_log_scale():
    values = [80.0, 100.0, 150.0]
    expected = np.exp(stats.ttest_1samp(np.log(values), 0).confidence_interval())
    assert over_seeds(values)[:3] == pytest.approx([stats.gmean(values), *expected])


def test_against_a_side_without_noise_a_ratio_has_the_other_sides_own_interval():
    values = [80.0, 100.0, 150.0, 60.0]
    assert ratio(values, [1.0] * 3) == pytest.approx(over_seeds(values)[:3])


@pytest.mark.parametrize("noises", [(0.4, 0.4), (0.4, 0.15), (0.6, 0.03), (0.03, 0.03)])
@pytest.mark.parametrize("seeds", [(3, 3), (3, 10), (5, 5)])
def test_a_ratios_interval_covers_whatever_the_noise(seeds, noises):
    random, trials = np.random.default_rng(0), 2000
    tops, bottoms = (random.lognormal(0, sd, (trials, n)) for n, sd in zip(seeds, noises, strict=True))
    found = [ratio(7 * top, bottom) for top, bottom in zip(tops, bottoms, strict=True)]
    assert np.mean([one.low <= 7 <= one.high for one in found]) > 0.95 - 3 * error_of_share(0.95, trials)


def test_five_seeds_find_a_twofold_gap():
    pairs = np.random.default_rng(0).lognormal(0, 0.15, (400, 2, 5))
    assert np.mean([ratio(2 * top, bottom).outcome == "win" for top, bottom in pairs]) > 0.95


def span(place):
    best, *rest = place.split()
    return int(best), int(rest[-1] if "to" in rest else best)


@pytest.mark.parametrize("others", [[], [0.3, 0.6, 1.5, 2.5, 4.0]])
def test_one_sampler_under_two_names_is_seldom_ranked_above_itself(others):
    """Steady samplers of nearby speeds must not come between the two."""
    random, trials, apart = np.random.default_rng(0), 400, 0

    def entry(speed, noise):
        speeds = speed * random.lognormal(0, noise, 3)
        return Entry(None, [SimpleNamespace(status="ok", ok=True, worst_ess_per_second=s) for s in speeds])

    for _ in range(trials):
        twins = [entry(1, 0.4), entry(1, 0.4)]
        places = Contest(None, "", "", [*twins, *(entry(speed, 0.05) for speed in others)]).places()
        first, second = sorted(span(places[twin]) for twin in twins)
        apart += first[1] < second[0]
    assert apart / trials < 0.05 + 3 * error_of_share(0.05, trials)


def test_a_chain_of_ties_gives_ranges_of_ranks(tmp_path, report):
    for sampler, speed in (("gibbs", 169), ("ars", 130), ("slice", 100), ("jags", 10)):
        store_seeds(tmp_path, "toenail", sampler, speed)
    assert [row["Rank"] for row in read_table(report(), "ranking")] == ["1 to 2", "1 to 3", "2 to 3", "4"]


@pytest.mark.parametrize("seeds", [1, 2])
def test_too_few_seeds_give_no_interval_rank_or_outcome(tmp_path, report, capsys, seeds):
    store_seeds(tmp_path, "toenail", "structured", 100)
    for seed in range(seeds):
        store(tmp_path, "toenail", "mine", 1000 + seed, seed=seed)
    page = report()
    (row,) = read_table(page, "headline")
    assert row["Outcome"] == "too few seeds" and not {"Ratio low", "mine worst ESS/s low"} & set(row)
    assert [row["Rank"] for row in read_table(page, "ranking")] == ["", "1"]
    print_ranking([tmp_path])
    assert "needs 3 seeds that passed" in capsys.readouterr().out
    print_verdict([tmp_path], [folder.name for folder in tmp_path.glob("runs/*")], "mine")
    assert "mine: 0 wins, 0 ties, 0 losses and 1 undecided." in capsys.readouterr().out
