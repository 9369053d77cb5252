"""From what a sampler's clock says to the seconds that it is scored on (docs/gate.md)."""

from typing import NamedTuple

from bench.record.format import Seconds
from samplers.clock import PHASES, Clock

_CONTENDED = 1.25  # seconds on the wall for each on the processor
_UNCOVERED_SHARE = 0.1  # of the scored seconds, beyond which a note names the time that no clock covered
_DRIFT = 1.05  # by which the processor's clock may run ahead of the wall's
_RESOLUTION = 0.03  # seconds: other threads' and processes' time is counted in ticks of 0.01


class Timing(NamedTuple):
    seconds: Seconds
    contended: bool
    notes: list[str]


def timing_of(clock: Clock, wall: float, processor: float, is_estimate: bool) -> Timing:
    """The timing of a call to `sample` that took `wall` seconds, and `processor` seconds of all its threads."""
    setup, warmup, sampling = (clock.seconds[phase] for phase in PHASES)
    setup += clock.reading
    uncovered, notes = max(wall - setup - warmup - sampling, 0.0), []
    is_untimed = not sampling and not (is_estimate and warmup)
    if is_untimed:
        sampling = uncovered
        notes.append("The sampler did not time its sampling, so all of its untimed work counts as sampling.")
    else:
        warmup += uncovered
        if uncovered > max(_UNCOVERED_SHARE * (warmup + sampling), _RESOLUTION):
            notes.append(
                f"No clock covered {uncovered:.2g} s of the sampler's work, so they count as warm-up. If they "
                'went on imports or compiling, put that inside `with job.clock("setup")`.'
            )

    scored, used = warmup + sampling, processor - clock.setup_processor
    # Seconds that a sampler reports may have passed while its clock showed setup.
    at_most = used + min(max(clock.reported, 0.0), clock.setup_processor)
    contended = scored > _CONTENDED * at_most + _RESOLUTION
    if scored > 0 and used > _DRIFT * scored + _RESOLUTION:
        warmup, sampling = warmup * used / scored, sampling * used / scored
        notes.append(
            f"The sampler used {used:.3g} s of processor time in {scored:.3g} s, so it ran on several cores. "
            "It is scored on the processor's time."
        )
    seconds = Seconds(
        setup=setup, warmup=warmup, sampling=sampling, apportioned=clock.apportioned or is_untimed
    )
    return Timing(seconds, contended, notes)
