"""A hash of the code that an adapter runs, so that changing it makes new runs."""

import ast
import hashlib
import re
import site
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

_OUR_PACKAGES = ("bench", "conf", "problems", "reports", "samplers")
_NAMED_MODULE = re.compile(
    r"""import_module\(\s*["'](?P<module>\w[\w.]*)["']|["'](?P<path>\w[\w/]*)\.py["']"""
)


def hash_files(files: Iterable[Path]) -> str:
    """A hash of the files' contents, which does not depend on where they are installed."""
    digests = sorted(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest() for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:20]


def files_used(module: str, root: Path) -> set[Path]:
    """The module's file, and those of its top-level package that it imports, at any depth and however late.

    `root` is the folder that holds the package. Templates and the like beside those files count too.
    """
    package = module.partition(".")[0]
    found = _reached([module], [root], lambda name: name.partition(".")[0] == package)
    return found | _beside({file.parent for file in found} - {root, root / package})


def helper_files(file: Path) -> set[Path]:
    """The files that a user's sampler imports from its own folder, at any depth and however late.

    A folder inside it counts if it is on `sys.path`, unless it holds installed libraries.
    """
    folder, libraries = (
        file.parent,
        {Path(place) for place in (sys.prefix, sys.base_prefix, site.getuserbase())},
    )
    inner = [
        place
        for place in (Path(entry).resolve() for entry in sys.path)
        if folder in place.parents and libraries.isdisjoint(set(place.parents) - {folder, *folder.parents})
    ]
    roots = [folder, *inner]
    found = _reached(_imports(file, ""), roots, lambda name: name.partition(".")[0] not in _OUR_PACKAGES)
    packages = {helper.parent for helper in found if helper.name == "__init__.py"}
    return (found | _beside(packages)) - {file}


def _reached(modules: Iterable[str], roots: list[Path], counts: Callable[[str], bool]) -> set[Path]:
    """The files of these modules and of all that they import, among those that count and are under a root."""
    found, waiting = set(), list(modules)
    while waiting:
        name = waiting.pop()
        file = next(filter(None, (_file_of(name, root) for root in roots)), None) if name else None
        if file is None or file in found or not counts(name):
            continue
        found.add(file)
        parent = name.rpartition(".")[0]
        waiting += [parent, *_imports(file, name if file.name == "__init__.py" else parent)]
    return found


def _beside(folders: set[Path]) -> set[Path]:
    files = (file for folder in folders for file in folder.iterdir() if file.is_file())
    return {file for file in files if file.suffix != ".py" and not file.name.startswith(".")}


def _file_of(module: str, root: Path) -> Path | None:
    path = root.joinpath(*module.split("."))
    return next((file for file in (path / "__init__.py", Path(f"{path}.py")) if file.is_file()), None)


def _statements(block: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Expressions, which are most of a tree, cannot hold an import statement."""
    for node in ast.iter_child_nodes(block):
        if not isinstance(node, ast.expr):
            yield node
            yield from _statements(node)


def _imports(file: Path, package: str) -> Iterator[str]:
    """The modules that a file may import: by a statement, by `import_module`, or by a path that ends in .py."""
    code = file.read_bytes()
    for named in _NAMED_MODULE.finditer(code.decode(errors="replace")):
        yield named["module"] or named["path"].replace("/", ".")
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):  # which whoever imports the file will report
        return
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            anchor = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            base = ".".join(filter(None, [*anchor, node.module]))
            yield from (base, *(f"{base}.{alias.name}".lstrip(".") for alias in node.names))
