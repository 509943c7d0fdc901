"""How code is compiled.

A `kernel` works on arrays and is always compiled. A `portable` function may call a problem's
methods: it is compiled into the loop for built-in problems and runs as plain Python for a user's.
Neither allocates, so both go without reference counting, which would dominate a small step.
"""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.extending import overload_method, register_jitable

F = TypeVar("F", bound=Callable[..., object])
T = TypeVar("T", bound=type)

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
# Reordering sums lets them vectorise. The flags that assume no NaN or infinity stay off.
_REORDER = {"reassoc", "contract"}


def _compile(function: F, **extra_options: object) -> F:
    options = {**extra_options, **_OPTIONS, "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(F, njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no writable folder for its cache.
        return cast(F, njit(**options)(function))


def kernel(function: F) -> F:
    """Compile and cache. A kernel may call only kernels of its own file: Numba's cache watches
    that file alone."""
    return _compile(function, fastmath=_REORDER)


def portable(function: F, inline: bool = False) -> F:
    """Leave `function` as Python, and let compiled code call it too."""
    options = _OPTIONS | {"forceinline": inline, "no_cfunc_wrapper": True}
    return register_jitable(**options)(function)


def portable_inline(function: F) -> F:
    """Compile a function into its callers, which suits what every step calls. Inlining the rest
    would only lengthen compilation."""
    return portable(function, inline=True)


_METHODS: dict[str, dict[type, Callable[..., object]]] = {}
"""The portable methods, by name and then by class."""


def portable_methods(cls: T) -> T:
    """Let compiled code call the public methods of a NamedTuple.

    In compiled code their names hide like-named fields of every NamedTuple, so keep them unusual.
    """
    for name, method in vars(cls).items():
        if callable(method) and not name.startswith("_"):
            if name not in _METHODS:
                _expose(name, method)
            _METHODS.setdefault(name, {})[cls] = method
    return cls


def _expose(name: str, example: Callable[..., object]) -> None:
    """Numba takes one overload per method name, so that one picks the class's own method."""
    options: dict[str, Any] = {"jit_options": _OPTIONS | {"forceinline": True}, "strict": False}

    @overload_method(types.BaseNamedTuple, name, **options)
    @wraps(example)  # Numba reads the arguments from this function's signature.
    def select(self: types.NamedTuple, *args: types.Type) -> Callable[..., object] | None:
        return _METHODS[name].get(self.instance_class)


@cache
def entry_point(function: F, variant: str) -> F:
    """The compiled form of a portable function for one combination of argument types.

    Numba names its cache file after the function, and watches only that function's own file. So the
    name holds a digest of the callees' sources. A file per variant keeps concurrent writers apart.
    """
    entry = FunctionType(function.__code__, function.__globals__)
    entry.__qualname__ = f"{function.__name__}_{variant}_{_source_digest()[:12]}"
    return cast(F, _compile(entry))


@cache
def _source_digest() -> str:
    package = Path(__file__).parent
    patterns = ("jit.py", "vectors.py", "problems/*.py", "training/**/*.py")
    sources = sorted(path for pattern in patterns for path in package.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
