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

    value: Any
    assign: Callable[[Any], None]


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
        roots: Iterable[Any],
        outside: tuple[type, ...],
        most_bytes: int,
        left_out: tuple[type, ...] = (),
        kept_elsewhere: Iterable[Any] = (),
    ) -> None:
        self.attributes: list[tuple[Any, dict[str, Any]]] = []
        self.outside_variables: list[Variable] = []
        self.unsaved_arrays: list[Any] = []
        self._outside, self._undo = outside, list[Callable[[], Any]]()
        self._arrays: list[Any] = []
        self._buffers: set[int] = set()
        # It holds each object, so that no id is used twice.
        seen = {id(item): item for item in kept_elsewhere}
        level, left_out = list(roots), left_out + _SHARED
        for _ in range(_MOST_DEPTH):
            below: list[Any] = []
            for item in level:
                if type(item) not in _ATOMS and id(item) not in seen:
                    seen[id(item)] = item
                    below += () if isinstance(item, left_out) else self._save(item)
            level = below
        self._save_arrays(most_bytes)

    def restore(self) -> None:
        for undo in self._undo:
            undo()

    def _save(self, item: Any) -> Iterable[Any]:
        """It returns the objects that this one leads to."""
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

    def _save_attributes(self, item: Any) -> list[Any]:
        attributes, kind = vars(item), type(item)
        if isinstance(item, nn.Module):
            self._buffers.update(map(id, item._buffers.values()))
            parts = [attributes[name] for name in attributes.keys() - _MACHINERY]
            parts += (*item._parameters.values(), *item._modules.values(), item._buffers or None)
        elif is_users(kind) or not any(isinstance(v, _HANDLES) for v in attributes.values()):
            parts = list(attributes.values())
        else:  # A library's connection or queue must stay in step with its other end.
            return []
        self._save_container(attributes)
        self.attributes.append((item, attributes))
        return [*parts, *kind.__mro__] if is_users(kind) else parts

    def _save_container(self, container: Any) -> None:
        parts = container.values if isinstance(container, dict) else container.__iter__
        saved = dict(container) if isinstance(container, dict) else list(container)
        saved_parts = saved.values() if isinstance(saved, dict) else saved

        def undo() -> None:
            if len(container) != len(saved) or not all(map(is_, parts(), saved_parts)):
                container.clear()
                (container.update if isinstance(container, dict | set) else container.extend)(saved)

        self._undo.append(undo)

    def _save_outside(self, code: FunctionType | type) -> list[Any]:
        found: list[Any] = []
        for variable in _variables(code) if is_users(code) else ():
            if isinstance(variable.value, FunctionType):
                found.append(variable.value)
            elif isinstance(variable.value, self._outside):
                self._undo.append(partial(variable.assign, variable.value))
                self.outside_variables.append(variable)
                found.append(variable.value)
        return found

    def _save_generator(self, generator: Any) -> None:
        if isinstance(generator, np.random.Generator):
            bits = generator.bit_generator
            self._undo.append(partial(setattr, bits, "state", bits.state))
        elif not isinstance(generator, random.Random):
            self._undo.append(partial(generator.set_state, generator.get_state()))
        elif not isinstance(generator, random.SystemRandom):
            self._undo.append(partial(generator.setstate, generator.getstate()))

    def _save_position(self, file: io.IOBase) -> None:
        if (position := position_in(file)) is None:
            return
        with suppress(OSError):  # A forked worker moves the system's position, and not Python's.
            number = file.fileno()
            offset = os.lseek(number, 0, os.SEEK_CUR)
            self._undo.append(
                lambda: position_in(file) == position and os.lseek(number, offset, os.SEEK_SET)
            )
        self._undo.append(
            lambda: file.closed or position_in(file) == position or file.seek(position)
        )

    def _save_arrays(self, room: int) -> None:
        for array in sorted(filter(_is_writable, self._arrays), key=lambda array: array.nbytes):
            if id(array) not in self._buffers and (room := room - array.nbytes) < 0:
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


def _set_class_attribute(kind: type, name: str, value: Any) -> None:
    if vars(kind).get(name) is not value:
        setattr(kind, name, value)


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _is_writable(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return type(array) is np.ndarray and array.flags.writeable
    plain = type(array) in (Tensor, nn.Parameter) and array.layout == torch.strided
    return plain and not (array.is_meta or array.is_nested or array.is_inference())


def _refill(tensor: Tensor, saved: Tensor) -> None:
    """Through `data`, so that a graph which holds the tensor stays valid."""
    if tensor.shape != saved.shape:
        tensor.data = saved.clone()
    elif not torch.equal(tensor, saved) and 0 not in tensor.stride():
        tensor.data.copy_(saved)
