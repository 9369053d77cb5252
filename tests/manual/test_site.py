"""The site's search, and a small site that is built as `make docs` does, to see that its checks can fail."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.browser import chromium, needs_chromium

pytest.importorskip("myst_parser", reason="the docs extra is not installed")
pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def build(folder, front_page, *other_pages):
    files = {
        "README.md": f"# Front\n\n{front_page}\n",
        "docs/conf.py": (ROOT / "docs/conf.py").read_text() + "NAVIGATION = {'All': ['gate']}\n",
        "docs/site.css": "",
        "docs/search.js": (ROOT / "docs/search.js").read_text(),
        "docs/gate.md": "# Gate\n\n## The score\n",
        "reports/published/tables/ranking.md": "| a |\n|---|\n| 1 |\n",
        "reports/published/index.html": '<a href="../../README.md">The manual</a>',
        **dict.fromkeys(other_pages, "# Another\n"),
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    shutil.copy(ROOT / "CITATION.cff", folder)
    return run_sphinx(folder)


def run_sphinx(folder, site="build/site"):
    options = re.search(r"python (-P -m sphinx .*)", (ROOT / "Makefile").read_text())[1]
    command = [sys.executable, *shlex.split(options)[:-1], site]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_links_and_docstrings_reach_the_site(tmp_path):
    links = "[a](docs/gate.md#the-score) [b](CITATION.cff) [c](reports/published/tables/ranking.md)"
    built = build(tmp_path, links + "\n\n```{eval-rst}\n.. autoclass:: samplers.Budget\n```")
    assert built.returncode == 0, built.stderr
    site = tmp_path / "build/site"
    front = (site / "index.html").read_text()
    for target in ("docs/gate.html#the-score", "CITATION.cff", "reports/published/tables/ranking.html"):
        assert f'href="{target}"' in front
        assert (site / target.partition("#")[0]).exists()
    assert "Each chain makes" in front
    assert 'href="../../README.html"' in (site / "reports/published/index.html").read_text()


def test_each_broken_link_and_unlisted_page_is_named(tmp_path):
    targets = ("docs/lost.md", "docs/gate.md#no-such-heading", "#nor-this", "lost.csv")
    links = " ".join(f"[a]({target})" for target in targets)
    built = build(tmp_path, f"{links} ![b](lost.png)", "docs/unlisted.md")
    assert built.returncode == 1
    for name in ("docs/lost", "no-such-heading", "nor-this", "lost.csv", "lost.png", "unlisted.md"):
        assert name in built.stderr


BEST_PAGES = {
    **dict.fromkeys(["prior", "priors", "the prior", "half-Cauchy"], "priors"),
    **dict.fromkeys(["gate", "R-hat", "ESS"], "gate"),
    **dict.fromkeys(["formula", "spline"], "formulas"),
    **{"own sampler": "own-sampler", "slurm": "cluster", "missing values": "data-files"},
    **{"report": "reports", "fit": "fitting", "speed": "speed", "log_prior": "api"},
}


@needs_chromium
def test_the_search_puts_the_best_page_first(tmp_path):
    from selenium.webdriver.support.wait import WebDriverWait

    built = run_sphinx(ROOT, tmp_path / "site")
    assert built.returncode == 0, built.stderr
    first = {}
    with chromium(tmp_path / "profile") as browser:
        for query in BEST_PAGES:
            browser.get(f"{(tmp_path / 'site/search.html').as_uri()}?q={query}")
            link = WebDriverWait(browser, 60, 0.1).until(
                lambda b: b.find_element("css selector", ".search li a")
            )
            first[query] = Path(link.get_dom_attribute("href").partition("#")[0]).stem
    assert first == BEST_PAGES
