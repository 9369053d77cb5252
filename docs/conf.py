"""How Sphinx builds the manual as a site: `make docs`.

The source folder is the repository's root, so that a link means the same on the site as in the repository.
"""

import json
import re
import shutil
from collections import Counter
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

# Every page of docs/ stands here once, or the build fails.
NAVIGATION = {
    "Benchmarking a sampler": [
        *("benchmarking", "own-sampler", "programs", "gate", "problems", "running", "cluster", "reports"),
        *("studies", "speed", "../reports/published/README"),
    ],
    "Fitting data": [
        *("fitting-data", "tutorial", "map-tutorial", "from-r", "fitting", "formulas", "priors"),
        *("data-files", "checks", "arviz"),
    ],
    "Methods and reference": [
        *("reference", "models", "structured", "classical-samplers", "library-samplers", "approximations"),
        *("results", "api", "bibliography", "../problems/data/README", "development"),
    ],
}
PUBLISHED = "reports/published"
TABLES = (f"{PUBLISHED}/tables/", f"{PUBLISHED}/headline/")

# In a search, a word of a page's title or of a heading counts as this many words of its text.
TITLE_WEIGHT = 100
HEADING_WEIGHT = 10
MERE_LISTS = (*TABLES, "docs/bibliography")

project = html_title = "glmmbench"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "problems/data/README.md", f"{PUBLISHED}/**.md"]
exclude_patterns = [".*", "build", "results"]

myst_heading_anchors = 4
highlight_language = "none"

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_search_scorer = str(Path(__file__).with_name("search.js"))


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the front page the sidebar's contents, so that no page needs Sphinx's markup for them."""
    if page == root_doc:
        for caption, pages in NAVIGATION.items():
            entries = "\n".join(f"docs/{name}" for name in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def title_published_table(app: Sphinx, page: str, source: list[str]) -> None:
    """A published table is a page with no heading, which is reached by links alone."""
    if page.startswith(TABLES):
        title = Path(page).name.replace("_", " ").capitalize()
        source[0] = f"---\norphan: true\n---\n# {title}\n\n{source[0]}"


def convert_docstring(
    app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """Docstrings put code in single backticks or under "Example:", and name a page by its path. Mark those up."""
    text = re.sub(r"`([^`]+)`", r"``\1``\\ ", "\n".join(lines))
    text = re.sub(r"\b(docs/[\w-]+)\.md\b", r":doc:`/\1`", text)
    text = re.sub(r"^Example:$", ".. code-block:: python\n", text, flags=re.MULTILINE)
    lines[:] = text.split("\n")


def keep_linked_files(app: Sphinx, page: nodes.document) -> None:
    """Copy each file that a page links to, to the same place in the site. Sphinx would make it a download."""
    folder = Path(app.env.docname).parent
    for link in list(page.findall(addnodes.download_reference)):
        copy = app.outdir / folder / link["reftarget"]
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(app.srcdir / folder / link["reftarget"], copy)
        link.replace_self(nodes.reference("", "", *link.children, refuri=link["reftarget"]))


def word_weights(page: nodes.document) -> Counter[str]:
    """How much a page says of each word. Blocks of code and of output do not count."""
    weights: Counter[str] = Counter()
    for text in page.findall(nodes.Text):
        around = text.parent
        while isinstance(around, nodes.Inline):
            around = around.parent
        if isinstance(around, nodes.literal_block):
            continue
        weight = 1
        if isinstance(around, nodes.title):
            weight = TITLE_WEIGHT if around.parent.parent is page else HEADING_WEIGHT
        for word in re.findall(r"\w+(?:-\w+)*", text.astext().lower()):
            weights.update(dict.fromkeys({word, *word.split("-")}, weight))
    return weights


def add_word_weights(app: Sphinx, page: str, template: str, context: object, tree: object) -> None:
    """Give the search page the weights by which search.js ranks. A page with none comes last."""
    if page == "search":
        names = sorted(name for name in app.env.found_docs if not name.startswith(MERE_LISTS))
        weights = {name: word_weights(app.env.get_doctree(name)) for name in names}
        app.add_js_file(None, body=f"const WORD_WEIGHTS = {json.dumps(weights)};")


def finish(app: Sphinx, error: Exception | None) -> None:
    """Add index.html and the published report, whose link to the manual then leads to the site's front page."""
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")
        shutil.copytree(app.srcdir / PUBLISHED, app.outdir / PUBLISHED, dirs_exist_ok=True)
        for report in (app.outdir / PUBLISHED).glob("index.html"):
            report.write_bytes(report.read_bytes().replace(b'/README.md">', b'/README.html">'))


def setup(app: Sphinx) -> None:
    before_the_rest = 100  # Sphinx's own handlers have priority 500
    app.connect("source-read", add_navigation)
    app.connect("source-read", title_published_table)
    app.connect("autodoc-process-docstring", convert_docstring, priority=before_the_rest)
    app.connect("doctree-read", keep_linked_files, priority=before_the_rest)
    app.connect("html-page-context", add_word_weights)
    app.connect("build-finished", finish)
