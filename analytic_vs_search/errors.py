"""Errors that are shown to the user as one short message."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input, found before any training. The message names the cause and the cure."""


class OutputError(OSError):
    """Results could not be computed remotely, stored or published. Finished runs are kept."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(str(name).casefold(), choices, n=1, cutoff=0.5)
    hint = f"Did you mean {choices[nearest[0]]!r}? " if nearest else ""
    listed = list(choices.values())
    more = ", …" if len(listed) > 20 else ""
    return InputError(f"Unknown {kind} {name!r}. {hint}Choose from: {', '.join(listed[:20])}{more}")


def describe(error: BaseException) -> str:
    """An exception as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:500]
