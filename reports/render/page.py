"""Writing the report: one self-contained page, with its article, tables and figures as files beside it."""

import base64
import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
from PIL import Image

from problems.errors import InputError
from reports.analysis.focus import focus_of
from reports.document.parts import Chooser, Picture, Preface, Section
from reports.document.tables import Table
from reports.document.text import printable
from reports.render.article import article
from reports.render.contents import sections_of
from reports.render.preface import manual_from, preface_of
from reports.stored.results import load_runs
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
    preface = preface_of(results, subject)
    files["report.tex"] = article(preface, sections).encode()
    files["index.html"] = _render(preface, sections, manual_from(out)).encode()
    try:
        _replace_report(out, files)
    except OSError as error:
        raise InputError(f"The report cannot be written to {out}: {error.strerror}.") from error
    return out / "index.html"


def _render(preface: Preface, sections: Sequence[Section], manual: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports.render"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    environment.tests["chooser"] = lambda block: isinstance(block, Chooser)
    environment.filters["fields"] = lambda part: part._asdict()
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["embedded"] = _embedded
    return environment.get_template("page.html").render(preface=preface, sections=sections, manual=manual)


def _embedded(picture: Picture) -> str:
    """The same pixels as the PNG file, in lossless WebP, which is smaller."""
    image = io.BytesIO()
    Image.open(io.BytesIO(picture.png)).save(image, "WEBP", lossless=True)
    return "data:image/webp;base64," + base64.b64encode(image.getvalue()).decode()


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
