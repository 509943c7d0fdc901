"""What a result is measured in, and in which direction it is better."""

from typing import Any

from analytic_vs_search.errors import InputError, unknown

DIRECTIONS = ("minimize", "maximize")


def sign_of(direction: str | None) -> float:
    """What turns a value into a loss."""
    return -1.0 if direction == "maximize" else 1.0


def checked_direction(direction: Any) -> str:
    """Optuna's own constants and British spellings will do."""
    name = str(getattr(direction, "name", direction)).lower().replace("mise", "mize")
    if name not in DIRECTIONS:
        if isinstance(direction, list | tuple):
            raise several_objectives(len(direction))
        raise unknown("direction", direction, DIRECTIONS)
    return name


def several_objectives(count: int) -> InputError:
    return InputError(
        f"This search has several objectives ({count}), so no trial is simply the best. Combine "
        "them into one number, or keep one of them."
    )
