"""Carrying users' objects, and their code, to workers that have none of their files."""

import io
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from typing import Any, Generic, NamedTuple, TypeVar

import cloudpickle

from analytic_vs_search.planning.source_files import SourceFile

_Content = TypeVar("_Content", covariant=True)
_Item = TypeVar("_Item")


class Pickled(NamedTuple, Generic[_Content]):
    """An object pickled with the user's loaded code in it."""

    data: bytes

    def open(self) -> _Content:
        content: _Content = pickle.loads(self.data)
        return content


def pack(item: _Item, modules: Iterable[str]) -> Pickled[_Item] | None:
    """The pickled object, or None if it cannot leave this process. `modules` are sent by value."""
    registered = []
    try:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.append(sys.modules[name])
        file = io.BytesIO()
        _Pickler(file).dump(item)
        return Pickled(file.getvalue())
    except Exception:
        return None
    finally:
        for module in registered:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]  # cloudpickle has no stubs.
    def reducer_override(self, item: object) -> object:
        """A cached function goes by its name, which a worker cannot find in a script."""
        if isinstance(item, type(lru_cache(len))) and item.__module__ == "__main__":
            return _cached, (item.__wrapped__, item.cache_parameters())
        return super().reducer_override(item)


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def serve(files: Mapping[str, SourceFile]) -> None:
    """Let this process import these files, which a plug-in may do inside a function. They replace
    those of an earlier study."""
    for finder in [finder for finder in sys.meta_path if isinstance(finder, _Shipped)]:
        if finder.files == files:
            return
        sys.meta_path.remove(finder)
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__spec__", None)
        was_shipped = getattr(spec, "loader_state", None) is _Shipped
        if name in files or was_shipped:
            del sys.modules[name]
    if files:
        sys.meta_path.insert(0, _Shipped(files))


class _Shipped(MetaPathFinder, SourceLoader):  # type: ignore[misc]  # A conflict within the stubs.
    """Imports modules from the texts of their files."""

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
