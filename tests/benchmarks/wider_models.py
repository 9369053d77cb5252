"""`structured` on the models with another link, family or kind of term: against its rivals, and against itself.

Run by `make wider-models`, with nothing else running. Seeds are the outer loop, so that a drift in the machine's speed
falls on every sampler alike.
"""

import argparse
from collections import defaultdict
from statistics import geometric_mean

from support.sampling import builtin_model, referenced_model, sample

from bench.scoring.assess import assess
from samplers.interface import Budget, Job, default_centering
from samplers.registry import load_sampler

RIVALS = ("gibbs", "slice", "nuts_numpyro", "nuts_nutpie", "mclmc")
# Each model's nearest one without the new piece: a problem, and the changes to it.
NEAREST = {
    "ny_leukemia_bym2": (
        "ny_leukemia_bym2",
        {"formula": "cases ~ pct_over_65 + icar(tract) + offset(log(expected))"},
    ),
    "epilepsy_ar1": ("epilepsy", {"formula": "seizures ~ progabide + log_base + (1 | patient)"}),
    "contraception_probit": ("contraception", {"formula": "use ~ urban + age + children + (1 | district)"}),
    "toenail_cloglog": ("toenail", {"formula": "severe ~ terbinafine + months + (1 | patient)"}),
    "sleepstudy_inverse_gaussian": ("sleepstudy_gamma", {}),
}


def speed(name, model, seed):
    """Worst ESS per second. An unconverged run counts too, which can only favour a rival."""
    sampler, budget = load_sampler(name), Budget(2, 300, 2500)
    if name in ("gibbs", "slice"):
        budget = Budget(2, 500, 2500, thin=4)
    elif name == "structured":
        budget = Budget(2, 1000, 2500)
    job = Job(model, budget, seed, default_centering(sampler, model) or "noncentered")
    draws = sampler.sample(job)
    found = assess(model, draws, budget, job.clock.seconds["warmup"] + job.clock.seconds["sampling"])
    assert found.status == "ok" or (found.status == "unconverged" and name != "structured"), found.reason
    return found.score["worst_ess_per_second"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    print("| Model | `structured` | Best rival | Lead, and at worst | Against the nearest model |")
    print("|---|--:|---|--:|--:|")
    for name, (problem, changes) in NEAREST.items():
        model, older, speeds = referenced_model(name), builtin_model(problem, **changes), defaultdict(list)
        for each in (model, older):
            sample(load_sampler("structured"), each, chains=1, warmup=50, draws=10)
        for seed in seeds:
            speeds["older"].append(speed("structured", older, seed))
            for sampler in ("structured", *RIVALS):
                speeds[sampler].append(speed(sampler, model, seed))
        means = {key: geometric_mean(values) for key, values in speeds.items()}
        best, ours = max(RIVALS, key=means.get), means["structured"]
        worst = min(speeds["structured"]) / max(max(speeds[rival]) for rival in RIVALS)
        print(
            f"| `{name}` | {ours:,.0f} | `{best}`, {means[best]:,.0f} | {ours / means[best]:.1f}, {worst:.1f} "
            f"| {ours / means['older']:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
