"""A hash of the code that an adapter runs, so that changing it makes new runs."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path


def hash_files(files: Iterable[Path]) -> str:
    """A hash of the files' contents, which does not depend on where they are installed."""
    digests = sorted(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest() for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:20]


def files_used(module: str, root: Path) -> set[Path]:
    """The module's file, and those of its top-level package that it imports, at any depth and however late.

    `root` is the folder that holds the package. Templates and the like beside those files count too.
    """
    package, found, waiting = module.partition(".")[0], set(), [module]
    while waiting:
        name = waiting.pop()
        file = _file_of(name, root)
        if name.partition(".")[0] != package or file is None or file in found:
            continue
        found.add(file)
        parent = name.rpartition(".")[0]
        waiting += [parent, *_imports(file, name if file.name == "__init__.py" else parent)]
    folders = {file.parent for file in found} - {root, root / package}
    beside = (file for folder in folders for file in folder.iterdir() if file.is_file())
    return found | {file for file in beside if file.suffix != ".py" and not file.name.startswith(".")}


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
    for node in _statements(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            anchor = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            base = ".".join([*anchor, *filter(None, [node.module])])
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
