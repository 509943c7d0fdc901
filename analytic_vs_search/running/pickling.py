"""Carrying users' objects, and their code, to workers that have none of their files."""

import io
import pickle
import sys
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from typing import Any, NamedTuple

import cloudpickle

from analytic_vs_search.planning.source_files import SourceFile


class Pickled(NamedTuple):
    """An object pickled with the user's loaded code in it."""

    data: bytes

    def open(self) -> Any:
        return pickle.loads(self.data)


def pack(item: object, modules: Iterable[str]) -> Pickled | None:
    """The pickled object, or None if it cannot leave this process. `modules` are sent by value."""
    registered = []
    try:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.append(sys.modules[name])
        _Pickler(file := io.BytesIO()).dump(item)
        return Pickled(file.getvalue())
    except Exception:
        return None
    finally:
        for module in registered:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        """A cached function goes by its name, which a worker cannot find in a script."""
        if isinstance(item, type(lru_cache(len))) and item.__module__ == "__main__":
            return _cached, (item.__wrapped__, item.cache_parameters())
        return super().reducer_override(item)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def serve(files: Mapping[str, SourceFile]) -> None:
    """Let this process import these files, which a plug-in may do inside a function. They replace
    those of an earlier study."""
    for finder in [finder for finder in sys.meta_path if isinstance(finder, _Shipped)]:
        if finder.files == files:
            return
        sys.meta_path.remove(finder)
    for name, module in list(sys.modules.items()):
        if (
            name in files
            or getattr(getattr(module, "__spec__", None), "loader_state", None) is _Shipped
        ):
            del sys.modules[name]
    if files:
        sys.meta_path.insert(0, _Shipped(files))


class _Shipped(MetaPathFinder, SourceLoader):  # type: ignore[misc]  # A conflict within the stubs.
    def __init__(self, files: Mapping[str, SourceFile]) -> None:
        self.files = files

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        spec = None
        if name in self.files:
            spec = spec_from_loader(name, self, is_package=self.files[name].is_package)
        elif any(other.startswith(f"{name}.") for other in self.files):
            spec = ModuleSpec(name, None, is_package=True)  # A folder without __init__.py.
        if spec:
            spec.loader_state = _Shipped
        return spec

    def get_filename(self, name: str) -> str:
        return self.files[name].path

    def get_data(self, path: str) -> bytes:
        for file in self.files.values():
            if file.path == path:
                return file.text
        raise FileNotFoundError(path)
