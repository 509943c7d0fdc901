"""LightGBM, which is imported only when it is used."""

from typing import Any

from analytic_vs_search.errors import InputError, describe


def lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:
        raise InputError(
            f"LightGBM could not be loaded ({describe(error)}). It needs the OpenMP library: run "
            "`brew install libomp` on macOS, or `apt install libgomp1` on Debian and Ubuntu."
        ) from None
    return lightgbm
