"""The record of a run before anything is measured."""

from datetime import UTC, datetime

from bench.record.format import FORMAT, Attempt, Record, Score, Seconds, Status, blank
from bench.running.provenance import commit, hardware, versions
from bench.running.runs import Run


def new_record(run: Run, status: Status, reason: str | None = None) -> Record:
    """A record with every key, and nothing measured."""
    return Record(
        format=FORMAT,
        id=run.id,
        slot=run.slot,
        source=run.source,
        status=status,
        reason=reason,
        finished=datetime.now(UTC).isoformat(),
        config=run.config,
        labels=run.labels,
        problem=run.problem,
        seconds=Seconds(setup=None, warmup=None, sampling=None, apportioned=False),
        cpu_seconds=None,
        contended=False,
        peak_memory_bytes=None,
        evaluations={},
        divergences=None,
        transitions=None,
        warmup_used=None,
        attempt=blank(Attempt),
        out_of_time=status == "timeout",
        score=blank(Score),
        reference=None,
        parameters={},
        effects={},
        notes=list(run.warnings),
        checked=[],
        checks=[],
        refits=[],
        versions=dict(versions()),
        commit=commit(),
        hardware=hardware().copy(),
    )
