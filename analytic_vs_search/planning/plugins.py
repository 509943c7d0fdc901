"""Turning names, `module:attribute` references and objects into problems and tuners."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import TypeGuard

from optuna.samplers import BaseSampler

from analytic_vs_search.errors import InputError, describe, require_extra, unknown
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.custom import Constants, Search, StepRule
from analytic_vs_search.tuners.registry import TUNERS


def import_reference(reference: str, folder: Path | None) -> object:
    """The object at `module:attribute`, looked for beside the study file and in the working
    folder too. This runs the module's code."""
    module_name, _, attribute = reference.partition(":")
    for place in (Path.cwd(), folder or Path.cwd()):
        if str(place.resolve()) not in sys.path:
            sys.path.insert(0, str(place.resolve()))
    target: object = _import(module_name, reference)
    for part in attribute.split("."):
        if not hasattr(target, part):
            public = (name for name in dir(target) if not name.startswith("_"))
            raise unknown(f"attribute of {module_name}", part, public)
        target = getattr(target, part)
    return target


def _import(module_name: str, reference: str) -> ModuleType:
    importlib.invalidate_caches()
    try:
        return importlib.import_module(module_name.removesuffix(".py"))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if getattr(error, "name", None) == "torch":
            require_extra("torch", "torch", repr(reference))
        raise InputError(
            f"Could not import {module_name!r} for {reference!r} ({describe(error)}). It must be "
            "installed, in the working folder or beside the study file, and run without error."
        ) from None


def resolve_tuner(item: object, folder: Path | None = None) -> Tuner:
    """The tuner that a name, a `module:attribute` or a user's object stands for."""
    if isinstance(item, str) and ":" not in item:
        return _built_in_tuner(item)
    if isinstance(item, str):
        tuner = import_reference(item, folder)
        name = item.rpartition(":")[2]
    else:
        tuner = item
        name = None
    if _is_sampler(tuner):
        tuner = Search(tuner, name)
    if not isinstance(tuner, Constants | StepRule | Search):
        raise InputError(
            f"{item!r:.80} is not a tuner. Give an Optuna sampler, or wrap a function in "
            "Constants, StepRule or Search."
        )
    if tuner.name in TUNERS:
        raise InputError(f"{tuner.name!r} is a built-in tuner. Give yours another name=.")
    return tuner


def _built_in_tuner(name: str) -> Tuner:
    if name not in TUNERS:
        raise unknown("tuner", name, TUNERS)
    if name == "tpe-rust":
        require_extra("rustuna", "rust", name)
    if name == "gp":
        require_extra("torch", "torch", name)
    return TUNERS[name]


def _is_sampler(item: object) -> TypeGuard[BaseSampler | type[BaseSampler]]:
    if isinstance(item, type):
        return issubclass(item, BaseSampler)
    return isinstance(item, BaseSampler)
