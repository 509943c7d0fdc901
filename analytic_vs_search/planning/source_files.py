"""The source files that a plug-in depends on.

The rule errs towards too many: every package that the plug-in's modules import, anywhere in
their text, is taken whole. Installed libraries are known by their versions instead.
"""

import ast
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

_OURS = __name__.partition(".")[0]
LIBRARIES = frozenset(
    {"numpy", "scipy", "pandas", "sklearn", "numba", "optuna", "rustuna", "torch", "jax"}
    | {"pydantic", "pydantic_core", "typing_extensions", "torchvision", "transformers", _OURS}
)
"""Installed packages that nobody edits in place, and that are slow to read."""
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_first_read: dict[str, tuple[object, bytes]] = {}
"""By path, the spec of a file's loaded module, or None, and the text that it was loaded from."""


class SourceFile(NamedTuple):
    path: str
    text: bytes
    is_package: bool


def is_installed(path: object) -> bool:
    return str(path).startswith(_INSTALLED) or "site-packages" in str(path)


def is_users(module_name: str) -> bool:
    """Whether a module is the main script, or lies outside the installed packages."""
    top = module_name.partition(".")[0]
    if top == _OURS or top in sys.builtin_module_names:
        return False
    places = _places(top) if top != "__main__" else []
    if places:
        return not any(map(is_installed, places))
    return top not in sys.stdlib_module_names


def files_of(modules: Iterable[str]) -> dict[str, SourceFile]:
    """By module name, the files of these modules' packages and of the user's that they import."""
    files: dict[str, SourceFile] = {}
    waiting = [name.partition(".")[0] for name in modules]
    seen = {"__main__"}
    while waiting:
        top = waiting.pop()
        if top in seen:
            continue
        seen.add(top)
        package_files = dict(_package_files(top))
        files |= package_files
        for file in package_files.values():
            waiting += filter(is_users, _imports(file.text))
    return dict(sorted(files.items()))


def digest_of(files: dict[str, SourceFile]) -> str:
    digest = hashlib.sha256()
    for name, file in files.items():
        digest.update(f"{name} {len(file.text)} ".encode(errors="replace") + file.text)
    return digest.hexdigest()


def edited_since_import(files: dict[str, SourceFile]) -> bool:
    """Whether this process runs older code than a file now holds, as in a notebook."""
    edited = False
    for name, file in files.items():
        spec = getattr(sys.modules.get(name), "__spec__", None)
        earlier_spec, earlier_text = _first_read.get(file.path, (None, file.text))
        # A module that was not loaded at the last look may have been since, from the text then.
        runs_earlier_text = spec is not None and (earlier_spec is None or earlier_spec is spec)
        if runs_earlier_text and earlier_text != file.text:
            _first_read[file.path] = (spec, earlier_text)
            edited = True
        else:
            _first_read[file.path] = (spec, file.text)
    return edited


def _places(top: str) -> list[str]:
    """The file of a top-level module, or the folders of a package."""
    spec = None
    with suppress(ImportError, ValueError):
        spec = find_spec(top)
    if spec is None and top:
        spec = PathFinder.find_spec(top)
    if spec is None:
        path = getattr(sys.modules.get(top), "__file__", None)
        return [path] if path else []
    if spec.submodule_search_locations is not None:
        return list(spec.submodule_search_locations)
    return [spec.origin] if spec.has_location and spec.origin else []


def _package_files(top: str) -> Iterator[tuple[str, SourceFile]]:
    for place in _places(top):
        if place.endswith(".py"):
            yield top, SourceFile(place, Path(place).read_bytes(), is_package=False)
        for folder, folders, names in os.walk(place):
            folders[:] = [
                name for name in folders if name.isidentifier() and name != "site-packages"
            ]
            package = ".".join([top, *Path(folder).relative_to(place).parts])
            for path in (Path(folder, name) for name in names if name.endswith(".py")):
                is_package = path.stem == "__init__"
                name = package if is_package else f"{package}.{path.stem}"
                with suppress(OSError):  # Such as an editor's dangling lock link.
                    yield name, SourceFile(str(path), path.read_bytes(), is_package)


def _imports(text: bytes) -> set[str]:
    """The top-level modules that a file imports. A relative import stays inside its package,
    which is taken whole."""
    names: list[str] = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            names += _imported_by(node)
    return {name.partition(".")[0] for name in names} - {""}


def _imported_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom) and not node.level:
        return [node.module or ""]
    if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
        called = getattr(node.func, "attr", getattr(node.func, "id", ""))
        if called in ("import_module", "__import__"):
            return [str(node.args[0].value)]
    return []
