"""What a record says of the software and the machine that made it."""

import hashlib
import os
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from bench.record.format import Hardware
from bench.running import release

_PACKAGES = ("numpy", "scipy", "numba", "arviz-stats", "jax")
_LIBRARIES = ("numpyro", "blackjax", "pymc", "pytensor", "nutpie", "httpstan")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "glmmbench": release.version()}
    for package in (*_PACKAGES, *_LIBRARIES):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@cache
def commit() -> str | None:
    return release.commit()


@cache
def hardware() -> Hardware:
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
