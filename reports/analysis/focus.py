"""The sampler that a report is about."""

from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

from problems.errors import InputError, did_you_mean
from reports.stored.records import Run

STRUCTURED = "structured"
HYBRID = "nuts_structured"  # a library's NUTS on its change of variables


class Focus(NamedTuple):
    name: str
    label: str  # its name, which stands for all of its options, or the label of one choice of them

    @property
    def is_ours(self) -> bool:
        """Whether it is the project's own, which is given no choice of its options or budget."""
        return self.label == STRUCTURED

    @property
    def no_rivals(self) -> tuple[str, ...]:
        """The samplers that are not set against it."""
        return (STRUCTURED, HYBRID) if self.name == STRUCTURED else (self.name,)

    def holds(self, run: Run) -> bool:
        return self.label in (run.sampler_name, run.sampler)


OUR_FOCUS = Focus(STRUCTURED, STRUCTURED)


def focus_of(runs: Sequence[Run], label: str | None = None) -> Focus:
    """The sampler with that name or label. Without one: the only plug-in among the runs, or else `structured`.

    Raises:
        InputError: If no run is that sampler's, or it gives only point estimates.
    """
    sampled = [run for run in runs if not run.is_estimate]
    if label is None:
        built_in = {
            file.name.removesuffix(".yaml") for file in (resources.files("conf") / "sampler").iterdir()
        }
        plug_ins = {run.sampler_name for run in sampled if run.status != "skipped"} - built_in
        label = plug_ins.pop() if len(plug_ins) == 1 else STRUCTURED
        return Focus(label, label)
    names = {text: run.sampler_name for run in runs for text in (run.sampler_name, run.sampler)}
    if label not in names:
        raise InputError(
            f"No run here is of the sampler {label!r}.{did_you_mean(label, names)} "
            f"Choose from: {', '.join(sorted(names))}."
        )
    focus = Focus(names[label], label)
    if not any(map(focus.holds, sampled)):
        raise InputError(f"{label} gives point estimates, which have no ESS to put in a headline.")
    return focus
