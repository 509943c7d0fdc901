"""Digests of settings, data and users' code."""

import dis
import hashlib
import os
import pickle
import sys
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from analytic_vs_search.planning.source_files import (
    LIBRARIES,
    SourceFile,
    digest_of,
    edited_since_import,
    files_of,
    is_users,
)

_CACHED_FUNCTION = type(lru_cache(len))
_OURS = __name__.partition(".")[0]


class Identity(NamedTuple):
    digest: str
    versions: dict[str, str]
    """The versions of the installed packages that enter the digest."""
    modules: set[str]
    """The user's loaded modules that it refers to."""
    files: dict[str, SourceFile]
    """The user's source files that enter the digest."""


def identify(content: object) -> Identity:
    """A digest that changes with the content's values, with the functions that they refer to, and
    with those functions' source files. What cannot be digested gets a random one, so its results
    are never reused."""
    digest = hashlib.sha256()
    walker, files = _Walker(SimpleNamespace(write=digest.update)), {}
    try:
        walker.dump(content)
        files = files_of(walker.modules | walker.imported)
        if files:
            digest.update(
                os.urandom(16) if edited_since_import(files) else digest_of(files).encode()
            )
    except Exception:
        digest.update(os.urandom(16))
    return Identity(digest.hexdigest(), walker.versions, walker.modules & set(sys.modules), files)


def version_of_package(name: str) -> str:
    """An installed package's version. An installed plug-in may be edited or reinstalled under the
    same one, so for all but well-known libraries the source counts too."""
    if find_spec(name) is None:
        return "none"
    if name in LIBRARIES:
        return str(getattr(import_module(name), "__version__", None))
    return f"source {digest_of(files_of([name]))[:12]}"


class _Walker(pickle.Pickler):
    """Pickles code by what it does rather than by its name. The result is never loaded."""

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=4)
        self.modules: set[str] = set()
        self.imported: set[str] = set()
        self.versions: dict[str, str] = {}
        self._seen: dict[int, tuple[int, object]] = {}

    def persistent_id(self, item: Any) -> Any:
        if type(item) is str:  # Pickle would otherwise note which equal strings are one object.
            return int.from_bytes(b"s" + item.encode(errors="surrogatepass"))
        if isinstance(item, set | frozenset):
            return ["set", sorted(item, key=repr)]
        if isinstance(item, CodeType):
            # Runs stored by versions up to 0.3.0 ignored constraints, so they are not reused.
            feasible = ["only feasible trials"] if "set_constraint" in item.co_names else []
            return [item.co_code, item.co_consts, item.co_names, item.co_varnames, *feasible]
        if isinstance(item, property):
            return [item.fget, item.fset]
        if isinstance(item, staticmethod | classmethod | _CACHED_FUNCTION):
            return [item.__wrapped__]
        if (torch := sys.modules.get("torch")) and isinstance(item, torch.Tensor):
            return _tensor_content(item)
        if not isinstance(item, FunctionType | ModuleType | type):
            compiled = type(item).__module__.startswith("numba") and hasattr(item, "py_func")
            return [item.py_func] if compiled else None
        if id(item) in self._seen:
            return ["seen", self._seen[id(item)][0]]
        self._seen[id(item)] = len(self._seen), item
        return self._definition(item)

    def _definition(self, item: FunctionType | ModuleType | type) -> list[Any]:
        module = (item.__name__ if isinstance(item, ModuleType) else item.__module__) or "__main__"
        if not is_users(module):
            local = isinstance(item, FunctionType) and "<locals>" in item.__code__.co_qualname
            made_to_order = [_closure(item), getattr(item, "__defaults__", None)] if local else None
            return [module, getattr(item, "__qualname__", ""), self._version(module), made_to_order]
        self.modules.add(module)
        if isinstance(item, FunctionType):
            names, imports = _names_used(item.__code__)
            used = {name: item.__globals__[name] for name in names if name in item.__globals__}
            self.imported.update(filter(is_users, imports))
            installed = [self._version(name) for name in imports if not is_users(name)]
            defaults = item.__defaults__, item.__kwdefaults__
            return [item.__code__, defaults, _closure(item), used, vars(item), installed]
        # Which submodules a package has loaded so far says nothing about it.
        members = {
            key: value
            for key, value in vars(item).items()
            if key != "_abc_impl"
            and (not key.startswith("__") or isinstance(value, FunctionType))
            and not (isinstance(value, ModuleType) and value.__name__ == f"{module}.{key}")
        }
        if isinstance(item, ModuleType):
            self.modules.update(name for name in sys.modules if name.startswith(f"{module}."))
        fields = vars(item).get("__pydantic_fields__", {})
        defaults_of_fields = {name: (f.default, f.default_factory) for name, f in fields.items()}
        return [getattr(item, "__bases__", ()), members, defaults_of_fields]

    def _version(self, module: str) -> str | None:
        top = module.partition(".")[0]
        if top == _OURS or top in sys.stdlib_module_names:
            return None
        if top not in self.versions:
            self.versions[top] = version_of_package(top)
        return self.versions[top]


def _tensor_content(tensor: Any) -> list[Any]:
    import torch

    flat = tensor.detach().to_dense().cpu().contiguous().view(-1)
    content = hashlib.sha256(flat.view(torch.uint8).numpy() if flat.numel() else b"")
    return [str(tensor.dtype), list(tensor.shape), tensor.requires_grad, content.digest()]


def _closure(function: Any) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # A variable that has no value yet.
            values.append(cell.cell_contents)
    return values


def _names_used(code: CodeType) -> tuple[list[str], list[str]]:
    """The global names that code reads, and the modules that it imports by their full names."""
    names, imports, constants = [], [], [None, None]
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(instruction.argval)
        elif instruction.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
            constants.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME" and constants[-2] == 0:  # Not a relative one.
            imports.append(instruction.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, inner_imports = _names_used(constant)
            names, imports = names + inner_names, imports + inner_imports
    return names, imports
