"""What float32 is worth to the structured sampler: `make single-precision`. Run nothing else meanwhile.

Each problem is sampled in turn as usual, and with float64 for the likelihood's gradients and the map's dense matrices.
The draws differ only by rounding, so the ratio is that of the seconds for each gradient, warm-up included.
"""

import statistics
from contextlib import ExitStack
from unittest.mock import patch

from support.sampling import LARGE, REAL, builtin_model

from samplers import Budget, Job
from samplers.structured import Structured, warmup
from samplers.structured.map_fitting import packing


def seconds_a_gradient(model, seed, in_float64):
    job = Job(model, Budget(chains=2, warmup=1000, draws=1000), seed)
    with ExitStack() as stack:
        if in_float64:
            stack.enter_context(patch.object(warmup, "_LARGEST_ROUNDING_ERROR", 0.0))
            stack.enter_context(patch.object(packing, "_MOST_SDS", 0.0))
        gradients = Structured().sample(job).evaluations["gradient"]
    return (job.clock.seconds["warmup"] + job.clock.seconds["sampling"]) / gradients


def main():
    for problems, seeds in ((REAL, range(11)), (LARGE, range(3))):
        gains = []
        for problem in problems:
            model = builtin_model(problem)
            ratios = [
                seconds_a_gradient(model, seed, True) / seconds_a_gradient(model, seed, False)
                for seed in seeds
            ]
            gains.append(statistics.median(ratios))
            print(f"{problem:24}{gains[-1]:6.2f}", flush=True)
        print(f"{'Geometric mean':24}{statistics.geometric_mean(gains):6.2f}\n")


if __name__ == "__main__":
    main()
