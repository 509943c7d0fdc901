"""Turning names, `module:attribute` references and objects into problems and tuners."""

import importlib
import sys
from pathlib import Path
from typing import Any

from optuna.samplers import BaseSampler

from analytic_vs_search.errors import InputError, describe, require_extra, unknown
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.custom import Constants, Search, StepRule
from analytic_vs_search.tuners.registry import TUNERS


def import_reference(reference: str, folder: Path | None) -> Any:
    """The object at `module:attribute`, looked for beside the study file and in the working
    folder too. This runs the module's code."""
    module_name, _, attribute = reference.partition(":")
    for place in (Path.cwd(), folder or Path.cwd()):
        if str(place.resolve()) not in sys.path:
            sys.path.insert(0, str(place.resolve()))
    importlib.invalidate_caches()
    try:
        found = importlib.import_module(module_name.removesuffix(".py"))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if getattr(error, "name", None) == "torch":
            require_extra("torch", "torch", repr(reference))
        raise InputError(
            f"Could not import {module_name!r} for {reference!r} ({describe(error)}). It must be "
            "installed, in the working folder or beside the study file, and run without error."
        ) from None
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = (name for name in dir(found) if not name.startswith("_"))
            raise unknown(f"attribute of {module_name}", part, public)
        found = getattr(found, part)
    return found


def resolve_tuner(item: Any, folder: Path | None = None) -> Tuner:
    if isinstance(item, str) and ":" not in item:
        if item not in TUNERS:
            raise unknown("tuner", item, TUNERS)
        if item == "tpe-rust":
            require_extra("rustuna", "rust", item)
        if item == "gp":
            require_extra("torch", "torch", item)
        return TUNERS[item]
    found = import_reference(item, folder) if isinstance(item, str) else item
    if isinstance(found, BaseSampler) or (
        isinstance(found, type) and issubclass(found, BaseSampler)
    ):
        found = Search(found, item.rpartition(":")[2] if isinstance(item, str) else None)
    if not isinstance(found, Constants | StepRule | Search):
        raise InputError(
            f"{item!r:.80} is not a tuner. Give an Optuna sampler, or wrap a function in "
            "Constants, StepRule or Search."
        )
    if found.name in TUNERS:
        raise InputError(f"{found.name!r} is a built-in tuner. Give yours another name=.")
    return found
