"""A sampler that draws noise, after timing its work in the way that `mistake` names."""

import hashlib
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Hasty:
    mistake: str = "none"

    def sample(self, job):
        if self.mistake == "jax":
            with job.clock("setup"):
                import jax

                start = np.ones((150, 150), np.float32)
                long = jax.jit(lambda x: jax.lax.fori_loop(0, 3000, lambda _, x: jax.numpy.sin(x @ x), x))
                compiled = long.lower(start).compile()
        with job.clock("sampling"):
            if self.mistake == "jax":
                result = compiled(start)
            if self.mistake == "waits":
                time.sleep(0.3)
            if self.mistake == "threads":
                getattr(os, "sched_setaffinity", lambda *_: None)(0, range(os.cpu_count()))
                with ThreadPoolExecutor(2) as pool:
                    list(pool.map(spin, [0.3, 0.3]))
        if self.mistake == "jax" and not result.is_ready():
            raise RuntimeError("The phase ended before its work did.")
        if self.mistake == "late":
            spin(0.3)
        shape = (job.budget.draws, job.posterior.size)
        return job.draws([job.rng(chain).normal(0, 0.1, shape) for chain in range(job.budget.chains)])


def spin(seconds):
    """Without Python's lock, so that threads run at once."""
    until, content = time.thread_time() + seconds, bytes(100_000)
    while time.thread_time() < until:
        hashlib.sha256(content)
