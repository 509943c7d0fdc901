"""Digests of settings, data and users' code."""

import dis
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import TYPE_CHECKING, NamedTuple

from analytic_vs_search.planning.source_files import (
    LIBRARIES,
    SourceFile,
    digest_of,
    edited_since_import,
    files_of,
    is_users,
)

if TYPE_CHECKING:
    from torch import Tensor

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
    walker = _Walker(digest.update)
    files: dict[str, SourceFile] = {}
    try:
        walker.dump(content)
        files = files_of(walker.modules | walker.imported)
        if edited_since_import(files):
            digest.update(os.urandom(16))
        elif files:
            digest.update(digest_of(files).encode())
    except Exception:
        digest.update(os.urandom(16))
    loaded_modules = walker.modules & set(sys.modules)
    return Identity(digest.hexdigest(), walker.versions, loaded_modules, files)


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

    def __init__(self, write: Callable[[bytes], None]) -> None:
        super().__init__(SimpleNamespace(write=write), protocol=4)
        self.modules: set[str] = set()
        self.imported: set[str] = set()
        self.versions: dict[str, str] = {}
        self._seen: dict[int, tuple[int, object]] = {}

    def persistent_id(self, item: object) -> object:
        """What is pickled in the item's place, or None to pickle the item itself."""
        if type(item) is str:  # Pickle would otherwise note which equal strings are one object.
            return int.from_bytes(b"s" + item.encode(errors="surrogatepass"))
        if isinstance(item, set | frozenset):
            return ["set", sorted(item, key=repr)]
        if isinstance(item, CodeType):
            return _code_content(item)
        if isinstance(item, property):
            return [item.fget, item.fset]
        if isinstance(item, staticmethod | classmethod | _CACHED_FUNCTION):
            return [item.__wrapped__]
        torch = sys.modules.get("torch")
        if torch and isinstance(item, torch.Tensor):
            return _tensor_content(item)
        if isinstance(item, FunctionType | ModuleType | type):
            return self._definition(item)
        if type(item).__module__.startswith("numba") and hasattr(item, "py_func"):
            return [item.py_func]
        return None

    def _definition(self, item: FunctionType | ModuleType | type) -> list[object]:
        if id(item) in self._seen:
            number, _ = self._seen[id(item)]
            return ["seen", number]
        self._seen[id(item)] = (len(self._seen), item)  # Held, so that its id is not reused.
        module = _module_of(item)
        if not is_users(module):
            return self._installed_definition(item, module)
        self.modules.add(module)
        if isinstance(item, FunctionType):
            return self._users_function(item)
        return self._users_namespace(item, module)

    def _installed_definition(self, item: object, module: str) -> list[object]:
        """Its name and version. A function that another one made also has what it was made from."""
        made_from = None
        if isinstance(item, FunctionType) and "<locals>" in item.__code__.co_qualname:
            made_from = [_closure(item), item.__defaults__]
        return [module, getattr(item, "__qualname__", ""), self._version(module), made_from]

    def _users_function(self, function: FunctionType) -> list[object]:
        names, imports = _names_used(function.__code__)
        namespace = function.__globals__
        used = {name: namespace[name] for name in names if name in namespace}
        self.imported.update(filter(is_users, imports))
        versions = [self._version(name) for name in imports if not is_users(name)]
        defaults = (function.__defaults__, function.__kwdefaults__)
        return [function.__code__, defaults, _closure(function), used, vars(function), versions]

    def _users_namespace(self, item: ModuleType | type, module: str) -> list[object]:
        members = {key: value for key, value in vars(item).items() if _counts(key, value, module)}
        if isinstance(item, ModuleType):
            self.modules.update(name for name in sys.modules if name.startswith(f"{module}."))
        fields = vars(item).get("__pydantic_fields__", {})
        defaults = {name: (field.default, field.default_factory) for name, field in fields.items()}
        return [getattr(item, "__bases__", ()), members, defaults]

    def _version(self, module: str) -> str | None:
        top = module.partition(".")[0]
        if top == _OURS or top in sys.stdlib_module_names:
            return None
        if top not in self.versions:
            self.versions[top] = version_of_package(top)
        return self.versions[top]


def _module_of(item: FunctionType | ModuleType | type) -> str:
    name = item.__name__ if isinstance(item, ModuleType) else item.__module__
    return name or "__main__"


def _counts(key: str, value: object, module: str) -> bool:
    """Whether a member of a class or a module enters its digest."""
    if key == "_abc_impl":
        return False
    if key.startswith("__") and not isinstance(value, FunctionType):
        return False
    # Which submodules a package has loaded so far says nothing about it.
    is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{module}.{key}"
    return not is_submodule


def _code_content(code: CodeType) -> list[object]:
    content: list[object] = [code.co_code, code.co_consts, code.co_names, code.co_varnames]
    # Runs stored by versions up to 0.3.0 ignored constraints, so they are not reused.
    if "set_constraint" in code.co_names:
        content.append("only feasible trials")
    return content


def _tensor_content(tensor: "Tensor") -> list[object]:
    import torch

    flat = tensor.detach().to_dense().cpu().contiguous().view(-1)
    content = hashlib.sha256()
    if flat.numel():
        content.update(flat.view(torch.uint8).numpy().data)
    return [str(tensor.dtype), list(tensor.shape), tensor.requires_grad, content.digest()]


def _closure(function: FunctionType) -> list[object]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # A variable that has no value yet.
            values.append(cell.cell_contents)
    return values


def _names_used(code: CodeType) -> tuple[list[str], list[str]]:
    """The global names that code reads, and the modules that it imports by their full names."""
    names: list[str] = []
    imports: list[str] = []
    constants: list[object] = [None, None]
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
            names += inner_names
            imports += inner_imports
    return names, imports
