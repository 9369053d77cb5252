"""The record of a run, run.json, in format 1 (docs/results.md)."""

import hashlib
import math
import os
import platform
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import psutil

if TYPE_CHECKING:
    from bench.runs import Run

Record: TypeAlias = dict[str, Any]

FORMAT = 1
STATUSES = ("ok", "unconverged", "wrong", "approximate", "skipped", "timeout", "failed")
FAILURES = ("failed", "timeout")

_PACKAGES = ("glmmbench", "numpy", "scipy", "numba", "arviz-stats", "jax")
_LIBRARIES = ("numpyro", "blackjax", "pymc", "pytensor", "nutpie")


def new_record(run: "Run", status: str, reason: str | None = None) -> Record:
    """A record with every key, and nothing measured."""
    return {
        "format": FORMAT,
        "id": run.id,
        "slot": run.slot,
        "source": run.source,
        "status": status,
        "reason": reason,
        "finished": datetime.now(UTC).isoformat(),
        "config": run.config,
        "labels": run.labels,
        "problem": run.problem,
        "seconds": {"setup": None, "warmup": None, "sampling": None, "apportioned": False},
        "cpu_seconds": None,
        "peak_memory_bytes": None,
        "evaluations": {},
        "divergences": None,
        "transitions": None,
        "attempt": dict.fromkeys(("number", "chains", "warmup", "draws", "thin")),
        "out_of_time": status == "timeout",
        "score": dict.fromkeys(("slowest", "ess_bulk", "ess_tail", "rhat", "ess_per_second")),
        "reference": None,
        "parameters": {},
        "notes": [],
        "versions": dict(versions()),
        "hardware": dict(hardware()),
    }


def plain(value: Any) -> Any:
    """The value in strict JSON's types: what is not finite becomes None."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return getattr(value, "__qualname__", None) or str(value)


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in (*_PACKAGES, *_LIBRARIES):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@cache
def hardware() -> dict[str, Any]:
    cpu, cores, system = _processor(), os.cpu_count(), f"{platform.system()} {platform.machine()}"
    return {
        "id": hashlib.sha256(repr((cpu, cores, system)).encode()).hexdigest()[:12],
        "cpu": cpu,
        "cores": cores,
        "memory_bytes": psutil.virtual_memory().total,
        "system": system,
    }


def _processor() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
        facts = {key.strip(): value.strip() for key, _, value in lines}
        if "model name" in facts:
            return facts["model name"]
        return " ".join([platform.machine(), *(facts.get(k, "") for k in ("CPU implementer", "CPU part"))])
    return platform.machine()
