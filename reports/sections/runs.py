"""The runs themselves: those that did not pass, the table of all, and where they ran."""

from collections import Counter
from collections.abc import Sequence

from reports.analysis.answers import error_of_means, error_of_sds
from reports.analysis.ranking import Configuration, machine_names
from reports.document.parts import Block, Section
from reports.document.tables import Cell, Row, Table, yes_or_no
from reports.document.text import counted, listed
from reports.sections.blanks import explained
from reports.stored.records import Run, group_by, number
from reports.stored.results import Results

_LONGEST_REASON = 400


def failures_section(runs: Sequence[Run]) -> Section | None:
    failing = [run for run in runs if not run.usable]
    if not failing:
        return None
    machines = machine_names(runs)
    order = ("wrong", "disagrees", "failed", "timeout", "unconverged", "skipped")
    rows: list[Row] = [
        {
            "Status": run.verdict,
            "Problem": run.problem._replace(shows_replicate=run.problem.replicate not in (None, 1)).title,
            "Sampler": str(Configuration.of(run)),
            "Reason": _reason(run),
            "Prior": run.prior,
            "Budget": run.budget,
            "Time limit, s": _whole(number(run.record["config"]["budget"].get("timeout"))),
            "Seed": str(run.seed),
            "Machine": machines[run.hardware],
            "Run": run.id,
        }
        for run in sorted(failing, key=lambda run: order.index(run.verdict))
    ]
    caption = (
        "A skipped run was not started, as the sampler does not take that model or setting, or is not installed. "
        "The time limit includes setup. Each run's log is runs/RUN/log.txt."
    )
    rows = explained(rows, "not recorded")
    table = Table(
        "not_passed", "Every run that did not pass", caption, rows, ("Status", "Problem", "Sampler")
    )
    counts = Counter(run.verdict for run in failing if run.status != "skipped")
    findings = []
    if counts:
        kinds = listed(f"{counts[status]:,} {status}" for status in order if counts[status])
        made = counted(sum(run.status != "skipped" for run in runs), "run")
        findings.append(f"{counts.total():,} of the {made} made did not pass: {kinds}.")
    if wrong := [f"{run.sampler} on {run.problem.title}" for run in failing if run.status == "wrong"]:
        findings[0] += f" Converged, but not to the reference posterior: {listed(wrong)}."
    return Section("not-passed", "Runs that did not pass", [table], findings)


def _reason(run: Run) -> str:
    reason = str(run.agreement) if run.is_disputed else run.reason
    return reason[:_LONGEST_REASON] + "…" * (len(reason) > _LONGEST_REASON)


def provenance_section(results: Results) -> Section:
    runs, machines = results.runs, machine_names(results.runs)
    blocks: list[Block] = []
    if runs:
        caption = "One row a run, with its timings, ESS, R-hat and slowest parameter."
        rows = [_run_row(run, machines[run.hardware]) for run in runs]
        blocks += [Table("runs", "Every run", caption, rows, csv_only=True), _data_table(runs)]
        hardware = [
            _hardware_row(same, machines[key])
            for key, same in sorted(group_by(runs, lambda r: r.hardware).items())
        ]
        blocks.append(
            Table("hardware", "Hardware", "Where the runs were timed.", explained(hardware, "not recorded"))
        )
    versions = Counter(
        (name, str(version)) for run in runs for name, version in run.record["versions"].items()
    )
    versions.update(("glmmbench commit", str(run.record["commit"])) for run in runs if run.record["commit"])
    if versions:
        rows = [
            {"Package": name, "Version": version, "Runs": n}
            for (name, version), n in sorted(versions.items())
        ]
        blocks.append(Table("versions", "Versions", "The software that the runs used.", rows, folded=True))
    rows = [
        {"Record": "/".join(record.path.parts[-3:]), "Fault": fault, "Reason": record.reason}
        for fault, records in (("damaged", results.damaged), ("stale", results.stale))
        for record in records
    ]
    if rows:
        blocks.append(
            Table("left_out", "Records left out", "They count nowhere in this report.", rows, ("Fault",))
        )
    return Section("provenance", "Data, hardware and versions", blocks)


def _run_row(run: Run, machine: str) -> Row:
    divergences = run.record["divergences"]
    return {
        "run": run.id,
        "problem": run.problem.label,
        "data": "simulated" if run.problem.simulated else "real",
        "replicate": run.problem.replicate,
        "sampler": run.sampler,
        "prior": run.prior,
        "centering": run.centering,
        "orthogonalise": yes_or_no(run.orthogonalise),
        "budget": run.budget,
        "seed": run.seed,
        "status": run.status,
        "worst_ess_per_second": run.worst_ess_per_second,
        "worst_ess": run.worst_ess,
        "worst_parameter": run.worst_parameter,
        "ess_per_second": run.ess_per_second,
        "ess_bulk": run.ess_bulk,
        "ess_tail": run.ess_tail,
        "ess_folded": run.ess_folded,
        "rhat": run.rhat,
        "slowest": run.slowest,
        "seconds": run.seconds,
        "setup_seconds": run.setup_seconds,
        "iterations": _whole(run.iterations * (run.ess_bulk > 0)) or None,
        "evaluations": _whole(run.evaluations),
        "evaluation": run.evaluation_kind,
        "divergences": divergences if isinstance(divergences, int) else None,
        "peak_memory_mb": _whole(run.peak_memory / 1e6),
        "reference": "" if not run.reference else "confirmed" if run.reference.confirmed else "unconfirmed",
        "reference_distance": error_of_means(run),
        "reference_sd_distance": error_of_sds(run),
        "machine": machine,
        "verdict": run.verdict,
        "contended": yes_or_no(run.record["contended"]),
        "effects_ess": run.record["score"]["effects_ess"],
    }


def _whole(value: float) -> Cell:
    return round(value) if 0 <= value < 1e18 else None


def _data_table(runs: Sequence[Run]) -> Table:
    rows: list[Row] = []
    for same in group_by(
        runs, lambda run: (run.problem.name, run.record["problem"]["formula"] or "")
    ).values():
        run = min(same, key=lambda run: (not run.rows, len(run.problem.label)))
        if run.rows:
            problem = run.record["problem"]
            rows.append(
                {
                    "Problem": run.problem.title,
                    "Kind of model": run.structure,
                    "Family": ", ".join(str(part) for part in (problem["family"], problem["link"]) if part),
                    "Rows": run.rows,
                    "Formula": str(problem["formula"] or ""),
                    "Source": "simulated" if run.problem.simulated else str(problem["credit"] or ""),
                }
            )
    rows = explained(rows, "not recorded")
    return Table("problems", "Problems", "The data and models, without their variants.", rows, folded=True)


def _hardware_row(runs: Sequence[Run], machine: str) -> Row:
    hardware = runs[0].record["hardware"]
    memory = hardware["memory_bytes"]
    days = sorted(str(run.record["finished"])[:10] for run in runs)
    return {
        "Machine": machine,
        "Processor": str(hardware["cpu"] or ""),
        "Cores": str(hardware["cores"] or ""),
        "Memory, GiB": memory / 2**30 if isinstance(memory, int | float) else None,
        "System": str(hardware["system"] or ""),
        "Runs": len(runs),
        "Finished": " to ".join(dict.fromkeys([days[0], days[-1]])),
        "Problems": ", ".join(sorted({run.problem.name for run in runs})) if machine else "",
    }
