"""What a record says of the software and the machine that made it."""

import hashlib
import os
import platform
import re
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
_MODEL_NUMBER = re.compile(r"\d{3}")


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
        return processor_in(Path("/proc/cpuinfo").read_text())
    return platform.machine()


def processor_in(cpuinfo: str) -> str:
    """The name of the processor that Linux describes so.

    A virtual machine may call every generation "AMD EPYC", though one is twice as fast as another. So a name that
    has no model number is followed by the numbers that the processor gives of itself.
    """
    lines = (line.partition(":") for line in cpuinfo.splitlines())
    facts = {key.strip(): value.strip() for key, _, value in lines}
    name = facts.get("model name")
    if name and _MODEL_NUMBER.search(name):
        return name
    if name and "cpu family" in facts and "model" in facts:
        return f"{name} (family {facts['cpu family']}, model {facts['model']})"
    parts = [facts.get(key, "") for key in ("CPU implementer", "CPU part")]
    return " ".join([name or platform.machine(), *parts]).strip()
