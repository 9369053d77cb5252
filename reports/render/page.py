"""Writing the report: one self-contained page, with its tables and figures as files beside it."""

import base64
import io
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
from PIL import Image

from problems.errors import InputError
from reports.analysis.focus import Focus, focus_of
from reports.analysis.ranking import REMARKS, is_a_benchmark
from reports.document.parts import Picture, Section
from reports.document.tables import Table
from reports.document.text import counted, printable
from reports.render.contents import sections_of, title_of
from reports.stored.results import Results, load_runs
from reports.stored.selection import Only

_LINK = re.compile(r'<a href="((?:tables|figures)/[a-z0-9_]+\.[a-z]+)">')


def write_report(
    folders: Sequence[Path], out: Path | None = None, focus: str | None = None, only: Only | None = None
) -> Path:
    """Write the report on some results folders, by default into the first one's `report/`. Returns the page.

    `focus` names the sampler that it is about, and `only` narrows it to some runs.
    """
    results = load_runs(folders, only)
    if not results.runs and not results.damaged:
        raise InputError(f"There are no finished runs in {', '.join(map(str, folders))}.")
    subject = focus_of(results.runs, focus)
    out = Path(folders[0]) / "report" if out is None else Path(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The report cannot be written to {out}: {error.strerror}.") from error
    sections = sections_of(results, subject)
    files: dict[str, bytes] = {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            files |= {f"tables/{name}": text.encode() for name, text in block.files().items()}
        elif isinstance(block, Picture):
            files |= {f"figures/{block.name}.png": block.png, f"figures/{block.name}.pdf": block.pdf}
    files["index.html"] = _render(results, sections, subject).encode()
    try:
        _replace_report(out, files)
    except OSError as error:
        raise InputError(f"The report cannot be written to {out}: {error.strerror}.") from error
    return out / "index.html"


def _render(results: Results, sections: Sequence[Section], focus: Focus) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports.render"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    environment.filters["embedded"] = _embedded
    return environment.get_template("page.html").render(
        title=title_of(results, focus),
        summary=_summary(results),
        warnings=_warnings(results),
        sections=sections,
    )


def _summary(results: Results) -> str:
    shows_speeds = is_a_benchmark(results.runs)
    statuses = Counter(run.verdict if shows_speeds else run.status for run in results.runs).most_common()
    listing = ", ".join(f"{count:,} {status}" for status, count in statuses) or "none can be read"
    findings = sum(len(run.record["checks"]) for run in results.runs)
    if findings:
        listing += f"; {counted(findings, 'finding')}"
    return f"{counted(len(results.runs), 'run')}: {listing}."


def _embedded(picture: Picture) -> str:
    """The same pixels as the PNG file, in lossless WebP, which is smaller."""
    image = io.BytesIO()
    Image.open(io.BytesIO(picture.png)).save(image, "WEBP", lossless=True)
    return "data:image/webp;base64," + base64.b64encode(image.getvalue()).decode()


def _warnings(results: Results) -> list[str]:
    warnings = []
    timed = results.runs if is_a_benchmark(results.runs) else []
    if (machines := len({run.hardware for run in timed})) > 1:
        warnings.append(
            f"These runs come from {machines} kinds of machine. Timings are compared only within a machine."
        )
    for mark, (applies, meaning) in REMARKS.items():
        if count := sum(applies(run) for run in timed if run.worst_ess > 0):
            warnings.append(f"A figure marked {mark} {meaning} That holds for {counted(count, 'run')}.")
    if results.damaged or results.stale:
        warnings.append(
            f"Left out: {counted(len(results.damaged), 'damaged record')} and "
            f"{counted(len(results.stale), 'stale run')}. The last section names them."
        )
    return warnings


def _replace_report(out: Path, files: Mapping[str, bytes]) -> None:
    """Write each file whole or not at all, then remove those that only the earlier page linked to."""
    page = out / "index.html"
    earlier = _LINK.findall(page.read_text(encoding="utf-8", errors="replace")) if page.exists() else []
    for name, content in files.items():
        path = out / name
        path.parent.mkdir(exist_ok=True)
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    for name in set(earlier) - set(files):
        (out / name).unlink(missing_ok=True)
