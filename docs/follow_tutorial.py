"""Follow the tutorials as a reader would, and write what comes out into their pages: `make tutorial`.

Every `sh` and `python` block is run, in order, in an empty folder. A `text` block shows what the one before it
printed, and a picture is the file of that name which the steps made.
"""

import argparse
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
DATA = {  # the files that each page reads
    "tutorial": ["problems/data/indonesia.csv"],
    "map-tutorial": ["problems/data/ny_leukemia.csv", "docs/data/ny_tracts.geojson"],
}
WIDTH = 110

BLOCK = re.compile(r"^```(sh|python|text)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r"!\[[^]]*\]\((figures/[^)]+)\)")


def run_shell(commands: str) -> str:
    """What the commands print, with this Python's `glmmbench`."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "COLUMNS": str(WIDTH)}
    shell = ["bash", "-e", "-c", commands]
    return subprocess.run(shell, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout


def run_python(code: str, names: dict[str, object]) -> str:
    """What the code prints. `names` carries its variables on to the next block."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def as_shown(printed: str) -> str:
    """Output as a terminal of `WIDTH` columns shows it, with paths that start at the reader's folder."""
    lines = printed.replace(f"{Path.cwd()}{os.sep}", "").strip("\n").splitlines()
    return "".join(textwrap.fill(line, WIDTH) + "\n" for line in lines)


def follow(page: str) -> str:
    """Run the page's steps in the working directory. Returns the page with their output in its `text` blocks."""
    names: dict[str, object] = {}
    printed = ""

    def step(block: re.Match[str]) -> str:
        nonlocal printed
        language, body = block.groups()
        if language == "text":
            return f"```text\n{as_shown(printed)}```"
        printed = run_shell(body) if language == "sh" else run_python(body, names)
        return block[0]

    return BLOCK.sub(step, page)


def rewrite(name: str, work: Path, out: Path) -> None:
    """Follow one page in the folder `work`, and write it and its figures into `out`."""
    for file in DATA[name]:
        (work / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(DOCS.parent / file, work / file)
    with contextlib.chdir(work):
        page = follow((DOCS / f"{name}.md").read_text(encoding="utf-8"))
    (out / "figures").mkdir(parents=True, exist_ok=True)
    for picture in PICTURE.findall(page):
        (made,) = work.rglob(Path(picture).name)
        Image.open(made).convert("RGB").quantize().save(out / picture, optimize=True)
    (out / f"{name}.md").write_text(page, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--page", choices=DATA, help="by default, each in turn")
    parser.add_argument("--out", type=Path, default=DOCS, help="the folder for the pages and their figures")
    parser.add_argument("--keep", type=Path, help="a new folder in which to work, and to leave the results")
    arguments = parser.parse_args()
    os.environ["MPLBACKEND"] = "agg"
    with tempfile.TemporaryDirectory() as temporary:
        for name in [arguments.page] if arguments.page else DATA:
            rewrite(name, (arguments.keep or Path(temporary)).resolve(), arguments.out.resolve())


if __name__ == "__main__":
    main()
