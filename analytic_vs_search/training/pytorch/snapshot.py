"""Putting Python objects back as they were, after running code that may change them."""

import io
import logging
import os
import random
import socket
import sys
import sysconfig
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from operator import is_
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

_MOST_DEPTH, _MOST_ITEMS = 12, 64
"""What lies deeper, or inside a longer container, is rows and not state."""
GENERATORS = (torch.Generator, np.random.Generator, np.random.RandomState, random.Random)
_ATOMS = frozenset({bool, int, float, str, bytes, type(None), *weakref.ProxyTypes})
_SHARED = (ModuleType, logging.Logger)
_HANDLES = (type(threading.Lock()), type(threading.RLock()), socket.socket, io.IOBase)
_CONTAINERS = (dict, list, set, deque, tuple)
_MACHINERY = frozenset(vars(nn.Module()))
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class Variable(NamedTuple):
    """An attribute, a global or a closure's cell."""

    value: object
    assign: Callable[[object], None]


class Snapshot:
    """The attributes, containers, arrays, random generators and file positions that can be reached
    from some objects.

    Args:
        roots: Those objects.
        outside: The kinds of value to keep, too, among the globals and closures of the user's code.
        most_bytes: The room for arrays. It saves all buffers, and of the others the smallest.
        left_out: Kinds of object not to enter.
        kept_elsewhere: Single objects not to enter.
    """

    def __init__(
        self,
        roots: Iterable[object],
        outside: tuple[type, ...],
        most_bytes: int,
        left_out: tuple[type, ...] = (),
        kept_elsewhere: Iterable[object] = (),
    ) -> None:
        self.attributes: list[tuple[object, dict[str, object]]] = []
        self.outside_variables: list[Variable] = []
        self.unsaved_arrays: list[Tensor | NDArray[np.generic]] = []
        self._outside = outside
        self._undo: list[Callable[[], object]] = []
        self._arrays: list[Tensor | NDArray[np.generic]] = []
        self._buffers: set[int] = set()
        # It holds each object, so that no id is used twice.
        seen = {id(item): item for item in kept_elsewhere}
        left_out = left_out + _SHARED
        level = list(roots)
        for _ in range(_MOST_DEPTH):
            below: list[object] = []
            for item in level:
                if type(item) in _ATOMS or id(item) in seen:
                    continue
                seen[id(item)] = item
                if not isinstance(item, left_out):
                    below.extend(self._save(item))
            level = below
        self._save_arrays(most_bytes)

    def restore(self) -> None:
        for undo in self._undo:
            undo()

    def _save(self, item: object) -> Iterable[object]:
        """Save one object, and return those that it leads to."""
        if isinstance(item, nn.Module):
            return self._save_attributes(item)
        if isinstance(item, _CONTAINERS):
            if not isinstance(item, tuple):
                self._save_container(item)
            parts = item.values() if isinstance(item, dict) else item
            return parts if len(item) <= _MOST_ITEMS else ()
        if isinstance(item, Tensor | np.ndarray):
            self._arrays.append(item)
        elif isinstance(item, GENERATORS):
            self._save_generator(item)
        elif isinstance(item, io.IOBase):
            self._save_position(item)
        elif isinstance(item, MethodType):
            return item.__self__, item.__func__
        elif isinstance(item, partial):
            return item.func, item.args, item.keywords
        elif isinstance(item, FunctionType | type):
            return self._save_outside(item)
        elif isinstance(getattr(item, "__dict__", None), dict):
            return self._save_attributes(item)
        return ()

    def _save_attributes(self, item: object) -> list[object]:
        attributes = vars(item)
        kind = type(item)
        if isinstance(item, nn.Module):
            self._buffers.update(map(id, item._buffers.values()))
            parts = [attributes[name] for name in attributes.keys() - _MACHINERY]
            parts.extend(item._parameters.values())
            parts.extend(item._modules.values())
            if item._buffers:
                parts.append(item._buffers)
        elif is_users(kind) or not any(isinstance(v, _HANDLES) for v in attributes.values()):
            parts = list(attributes.values())
        else:  # A library's connection or queue must stay in step with its other end.
            return []
        self._save_container(attributes)
        self.attributes.append((item, attributes))
        return [*parts, *kind.__mro__] if is_users(kind) else parts

    def _save_container(
        self, container: dict[Any, object] | list[object] | set[object] | deque[object]
    ) -> None:
        if isinstance(container, dict):
            self._undo.append(partial(_refill_dict, container, dict(container)))
        else:
            self._undo.append(partial(_refill_collection, container, list(container)))

    def _save_outside(self, code: FunctionType | type) -> list[object]:
        """Save the variables that the user's code reaches, and return their values."""
        if not is_users(code):
            return []
        values: list[object] = []
        for variable in _variables(code):
            if isinstance(variable.value, FunctionType):
                values.append(variable.value)
            elif isinstance(variable.value, self._outside):
                self._undo.append(partial(variable.assign, variable.value))
                self.outside_variables.append(variable)
                values.append(variable.value)
        return values

    def _save_generator(self, generator: Any) -> None:
        if isinstance(generator, np.random.Generator):
            bits = generator.bit_generator
            self._undo.append(partial(setattr, bits, "state", bits.state))
        elif not isinstance(generator, random.Random):
            self._undo.append(partial(generator.set_state, generator.get_state()))
        elif not isinstance(generator, random.SystemRandom):
            self._undo.append(partial(generator.setstate, generator.getstate()))

    def _save_position(self, file: io.IOBase) -> None:
        position = position_in(file)
        if position is None:
            return
        with suppress(OSError):  # A forked worker moves the system's position, and not Python's.
            descriptor = file.fileno()
            offset = os.lseek(descriptor, 0, os.SEEK_CUR)

            def restore_offset() -> None:
                if position_in(file) == position:
                    os.lseek(descriptor, offset, os.SEEK_SET)

            self._undo.append(restore_offset)

        def restore_position() -> None:
            if not file.closed and position_in(file) != position:
                file.seek(position)

        self._undo.append(restore_position)

    def _save_arrays(self, room: int) -> None:
        for array in sorted(filter(_is_writable, self._arrays), key=lambda array: array.nbytes):
            is_buffer = id(array) in self._buffers
            if not is_buffer:
                room -= array.nbytes
            if not is_buffer and room < 0:
                self.unsaved_arrays.append(array)
            elif isinstance(array, Tensor):
                self._undo.append(partial(_refill, array, array.detach().clone()))
            else:
                self._undo.append(partial(np.copyto, array, array.copy()))


def position_in(file: io.IOBase) -> int | None:
    """None unless it is open for reading and can go back."""
    with suppress(OSError, ValueError):
        if file.readable() and file.seekable():
            return file.tell()
    return None


def is_users(code: FunctionType | type) -> bool:
    """Whether this is the user's own code, and not a library's."""
    return _is_users_module(code.__module__)


@cache
def _is_users_module(name: str | None) -> bool:
    if name != "__main__" and name in sys.builtin_module_names:
        return False
    path = getattr(sys.modules.get(name or ""), "__file__", None) or ""
    return not path.startswith(_LIBRARIES) and "site-packages" not in path


def _variables(code: FunctionType | type) -> Iterator[Variable]:
    if isinstance(code, type):
        for name, value in vars(code).items():
            if isinstance(value, FunctionType) or not name.startswith(("__", "_abc")):
                yield Variable(value, partial(_set_class_attribute, code, name))
        return
    for cell in code.__closure__ or ():
        with suppress(ValueError):  # The cell is empty.
            yield Variable(cell.cell_contents, partial(setattr, cell, "cell_contents"))
    for name in _names(code.__code__) & code.__globals__.keys():
        yield Variable(code.__globals__[name], partial(code.__globals__.__setitem__, name))


def _set_class_attribute(kind: type, name: str, value: object) -> None:
    if vars(kind).get(name) is not value:
        setattr(kind, name, value)


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _is_writable(array: Tensor | NDArray[np.generic]) -> bool:
    if isinstance(array, np.ndarray):
        return type(array) is np.ndarray and array.flags.writeable
    plain = type(array) in (Tensor, nn.Parameter) and array.layout == torch.strided
    return plain and not (array.is_meta or array.is_nested or array.is_inference())


def _refill_dict(container: dict[object, object], saved: dict[object, object]) -> None:
    if len(container) != len(saved) or not all(map(is_, container.values(), saved.values())):
        container.clear()
        container.update(saved)


def _refill_collection(
    container: list[object] | set[object] | deque[object], saved: list[object]
) -> None:
    if len(container) == len(saved) and all(map(is_, container, saved)):
        return
    container.clear()
    if isinstance(container, set):
        container.update(saved)
    else:
        container.extend(saved)


def _refill(tensor: Tensor, saved: Tensor) -> None:
    """Through `data`, so that a graph which holds the tensor stays valid."""
    if tensor.shape != saved.shape:
        tensor.data = saved.clone()
    elif not torch.equal(tensor, saved) and 0 not in tensor.stride():
        tensor.data.copy_(saved)
