"""Data sets that scikit-learn downloads, and the ways in which that goes wrong."""

import re
import socket
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias
from urllib.error import HTTPError, URLError

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError, describe

if TYPE_CHECKING:
    import pandas as pd

FeaturesAndTarget: TypeAlias = "tuple[Array | pd.DataFrame, Array | pd.Series]"
Loader: TypeAlias = "Callable[[ModuleType], FeaturesAndTarget]"

STALL_SECONDS = 30.0


def openml_loader(reference: str) -> Loader:
    if not re.fullmatch(r"[\w.()+,-]+", reference, re.ASCII):
        raise InputError(
            f"{reference!r} is no OpenML name, which has no spaces or slashes. Give its name or "
            "id, such as openml:cpu_act or openml:197."
        )
    which = {"data_id": int(reference)} if reference.isdecimal() else {"name": reference}
    return lambda datasets: datasets.fetch_openml(
        **which, return_X_y=True, as_frame=True, n_retries=1
    )


def download(
    name: str, fetch: Callable[[], FeaturesAndTarget]
) -> tuple[FeaturesAndTarget, tuple[str, ...]]:
    """Features and target, and the server's warnings about versions and withdrawn data."""
    # scikit-learn sets no time limit, and this is the only way to give it one.
    usual_timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(STALL_SECONDS)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            features, target = fetch()
    except MemoryError:
        raise
    except Exception as error:  # A broken reply surfaces as the error of whichever parser got it.
        raise InputError(
            f"Could not download {name!r} ({describe(error)}). {_cure(error)}"
        ) from None
    finally:
        socket.setdefaulttimeout(usual_timeout)
    if target is None or target.ndim != 1:
        raise InputError(f"{name!r} has no single target. Save it and use --data with --target.")
    return (features, target), _remarks(caught or [])


def _remarks(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    """The warnings that are about the data and not about the connection, each once."""
    remarks = []
    for warning in caught:
        if warning.category is not UserWarning:
            continue
        text = " ".join(str(warning.message).split())
        if not re.search("Retrying|Invalid cache", text):
            remarks.append(f"OpenML warns: {text.rstrip('.')}")
    return tuple(dict.fromkeys(remarks))


def _cure(error: Exception) -> str:
    if isinstance(getattr(error, "reason", error), TimeoutError):
        return f"The server sent nothing for {STALL_SECONDS:g} seconds. Try again later."
    if isinstance(error, HTTPError) or type(error).__name__ == "OpenMLError":
        return "The server refused it. Check its name or id, or try again later."
    if isinstance(error, URLError) or (type(error) is OSError and "checksum" not in str(error)):
        return (
            "It needs a network connection the first time. Connect and try again, or choose an "
            "offline problem from --list."
        )
    if "sparse" in str(error).lower():
        return "It is a sparse data set. Save it and use --data with --target."
    return "The reply was empty, cut short or damaged. Try again."
