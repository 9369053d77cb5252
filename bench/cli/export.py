"""`glmmbench export`."""

import argparse
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from problems.errors import InputError

if TYPE_CHECKING:
    from bench.sweep.resolve import Sweep
    from samplers.interface import Job
    from samplers.programs.program import Program

_EXAMPLES = """examples:
  glmmbench export problem=toenail --out job
  glmmbench export problem=mine.yaml prior=half_t centering=partial budget.chains=2 --out job
  glmmbench export problem=epilepsy sampler=mine.yaml --out job && Rscript mine.R job

Give one configuration, as for `glmmbench run`. With a program as `sampler`, the folder is the one that it gets."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="the problem, prior, budget and so on"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder")
    parser.add_argument("-cd", "--config-dir", type=Path, action="append", default=[], metavar="DIR")


def main(arguments: argparse.Namespace) -> int:
    from bench.storage.writing import writing_to
    from bench.sweep.compose import composing
    from bench.sweep.overrides import read_request
    from bench.sweep.resolve import resolve

    out = arguments.out.expanduser().absolute()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"--out must be a new or empty folder, and {arguments.out} is not.")
    request = read_request(arguments.overrides, arguments.config_dir)
    for key, axis in (request.groups | request.settings).items():
        if len(axis.values) > 1 or key == "study":
            raise InputError(f"A folder holds one job, so give one {key if key != 'study' else 'problem'}.")
    with composing(request):
        program, job = _job_of(resolve(request), has_sampler="sampler" in request.settings)
    out.mkdir(parents=True, exist_ok=True)
    with writing_to(out), tempfile.TemporaryDirectory(dir=out) as scratch:  # so that a failure leaves no part
        program.write_job(program.as_given(job), Path(scratch))
        for file in Path(scratch).iterdir():
            shutil.move(file, out)
    for missing in sorted(out.glob("*/missing.txt")):
        print(f"{missing.parent.name}: {missing.read_text(encoding='utf-8').strip()}")
    print(f"The job is in {arguments.out}")
    return 0


def _job_of(sweep: "Sweep", has_sampler: bool) -> tuple["Program", "Job"]:
    from bench.running.execute import job_of
    from problems.density.centering import DENSITY_CENTERINGS, why_no_centering
    from samplers.programs.program import Program
    from samplers.r_packages.script import RScript
    from samplers.registry import load_sampler

    if len(sweep.tasks) > 1:
        raise InputError(f"A folder holds one job, but these settings make {len(sweep.tasks)}.")
    (task,) = sweep.tasks
    job = job_of(task.run, task.model(), task.run.budget)
    if has_sampler:
        name, sampler = task.run.labels["sampler"], load_sampler(task.adapter, **task.options)
        if not isinstance(sampler, Program | RScript):
            raise InputError(f"{name} is no program. Leave out sampler=, or name a program's file.")
        if task.skip:
            raise InputError(f"{name} cannot run this job: {task.skip}.")
        return sampler if isinstance(sampler, Program) else sampler.program(job.model), job
    asked = sweep.origins[task.run.id].config
    centering = asked["centering"]["name"] if isinstance(asked["centering"], dict) else asked["centering"]
    program = Program(command=(), home=Path(), merges_rows=False)
    job = replace(job, orthogonalise=asked["orthogonalise"])
    if centering in (None, "default"):
        return program, job
    if centering not in DENSITY_CENTERINGS:
        raise InputError(f"A job's centering is one of: {', '.join(DENSITY_CENTERINGS)}.")
    if reason := why_no_centering(job.model, centering):
        raise InputError(f"{reason.capitalize()}.")
    return replace(program, centerings=(centering,)), replace(job, centering=centering)
