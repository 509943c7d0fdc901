"""Keeps Dask's random draws apart from those of a trial."""

import random
import sys
from functools import cache
from importlib.util import module_from_spec


@cache
def give_dask_its_own_random() -> None:
    """A worker's other threads draw from Python's `random`, as when they size a message. That would
    change what a seeded trial draws, so Dask's modules get a copy with a state of its own."""
    spec = random.__spec__
    assert spec is not None and spec.loader is not None
    copy = module_from_spec(spec)
    spec.loader.exec_module(copy)
    for module_name, module in list(sys.modules.items()):
        if module_name.partition(".")[0] not in ("dask", "distributed"):
            continue
        for name, value in list(vars(module).items()):
            if value is random:
                setattr(module, name, copy)
            elif name in random.__all__ and value is getattr(random, name):
                setattr(module, name, getattr(copy, name))
