"""Digests of settings and of users' code, and parcels that carry that code to workers."""

import dis
import hashlib
import importlib.util
import io
import os
import pickle
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
)
_CACHED_FUNCTION = type(lru_cache(len))


def fingerprint(content: object) -> str:
    """A digest that changes when values, or a user's functions and what they refer to, change.

    What cannot be digested gets a random one, so that its results are never reused.
    """
    try:
        return hashlib.sha256(_Walker.describe(content)[0]).hexdigest()
    except Exception:
        return os.urandom(32).hex()


class Parcel(NamedTuple):
    """An object pickled with the user's code in it, so a worker needs none of the user's files."""

    data: bytes

    def open(self) -> Any:
        return pickle.loads(self.data)


def pack(item: object) -> Parcel | None:
    """None if the object cannot leave this process."""
    registered = []
    try:
        for name in _Walker.describe(item)[1] - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.append(sys.modules[name])
        return Parcel(cloudpickle.dumps(item))
    except Exception:
        return None
    finally:
        for module in registered:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users_file(path: str | None) -> bool:
    return bool(path) and not str(path).startswith(_INSTALLED) and "site-packages" not in str(path)


def _is_users(module_name: str | None) -> bool:
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    return _is_users_file(getattr(module, "__file__", None))


class _Walker(pickle.Pickler):
    """Pickles code by what it does rather than by its name. The result is never loaded."""

    @classmethod
    def describe(cls, item: object) -> tuple[bytes, set[str]]:
        """The description, and the user's modules that it touches."""
        buffer = io.BytesIO()
        walker = cls(buffer)
        walker.dump(item)
        return buffer.getvalue(), {name for name in walker._modules if name in sys.modules}

    def __init__(self, buffer: io.BytesIO) -> None:
        super().__init__(buffer, protocol=4)
        self._modules: set[str] = set()
        self._seen: dict[int, tuple[int, object]] = {}

    def persistent_id(self, item: Any) -> Any:
        if type(item) is str:  # Pickle would otherwise note which equal strings are one object.
            return int.from_bytes(b"s" + item.encode(errors="surrogatepass"))
        if isinstance(item, set | frozenset):
            return ["set", sorted(item, key=repr)]
        if isinstance(item, CodeType):
            return [item.co_code, item.co_consts, item.co_names, item.co_varnames]
        if isinstance(item, property):
            return [item.fget, item.fset]
        if isinstance(item, staticmethod | classmethod | _CACHED_FUNCTION):
            return [item.__wrapped__]
        if not isinstance(item, FunctionType | ModuleType | type):
            compiled = type(item).__module__.startswith("numba") and hasattr(item, "py_func")
            return [item.py_func] if compiled else None
        if id(item) in self._seen:
            return ["seen", self._seen[id(item)][0]]
        self._seen[id(item)] = len(self._seen), item
        return self._definition(item)

    def _definition(self, item: FunctionType | ModuleType | type) -> list[Any]:
        module = item.__name__ if isinstance(item, ModuleType) else item.__module__
        name = getattr(item, "__qualname__", "")
        ours = module.startswith(f"{__name__.partition('.')[0]}.")
        if not _is_users(module) and (ours or not isinstance(item, FunctionType)):
            return [module, name, None if ours else _version(module)]
        if not _is_users(module):  # An installed function: its code, but not its whole library.
            assert isinstance(item, FunctionType)
            made_to_order = _closure(item) if "<locals>" in item.__code__.co_qualname else None
            return [module, name, _version(module), item.__code__, made_to_order]
        self._modules.add(module)
        if isinstance(item, FunctionType):
            names, imports = _names_used(item.__code__)
            used = {name: item.__globals__[name] for name in names if name in item.__globals__}
            defaults = item.__defaults__, item.__kwdefaults__
            return [item.__code__, defaults, _closure(item), used, vars(item), imports]
        members = {
            key: value
            for key, value in vars(item).items()
            if key != "_abc_impl" and (not key.startswith("__") or isinstance(value, FunctionType))
        }
        return [getattr(item, "__bases__", ()), members]


def _version(module: str) -> str:
    return str(
        getattr(sys.modules.get(module.partition(".")[0]), "__dict__", {}).get("__version__")
    )


def _closure(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _names_used(code: CodeType) -> tuple[list[str], list[bytes]]:
    """The global names that code reads, and the source of the user's modules that it imports."""
    names, sources = [], []
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            with suppress(ImportError, ValueError, OSError):
                spec = importlib.util.find_spec(instruction.argval)
                if spec and spec.origin and _is_users_file(spec.origin):
                    sources.append(Path(spec.origin).read_bytes())
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, inner_sources = _names_used(constant)
            names, sources = names + inner_names, sources + inner_sources
    return names, sources
