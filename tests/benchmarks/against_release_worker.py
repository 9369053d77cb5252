"""Samples what `against_release.py` asks for, one JSON line at a time, with whichever version is on the path."""

import json
import sys
import time

import numpy as np

import samplers
from problems.building.build import build_model
from problems.catalog.entries import builtin_priors, load_problem
from problems.headline import headline
from samplers import Budget, Job
from samplers.clock import Clock
from samplers.structured import Structured


def main(timer):
    for request in map(json.loads, sys.stdin):
        model = build_model(load_problem(request["problem"]), builtin_priors("ig_0.01"))
        job = Job(model, Budget(**request["budget"]), request["seed"], clock=Clock(timer))
        draws = Structured().sample(job)
        np.savez(request["file"], **headline(model, draws.parameters))
        seconds = job.clock.seconds["warmup"] + job.clock.seconds["sampling"]
        print(json.dumps({"source": samplers.__file__, "seconds": seconds}), flush=True)


if __name__ == "__main__":
    main(getattr(time, sys.argv[1]))
