"""Errors that are shown to the user as one short message."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib.util import find_spec
from urllib.parse import unquote

_PASSWORD = re.compile(
    r"(//[^:/@\s]*:)(\S+)(?=@)|((?:password|passwd|pwd)(?:=|%3D))([^&;\s]+)", re.I
)

_MOST_CHOICES = 20
"""A message lists no more names than this."""


class InputError(ValueError):
    """Bad input, found before any training or at an objective's first trial. The message names
    the cause and the cure.

    Example:
        >>> from analytic_vs_search import InputError, Study
        >>> try:
        ...     Study(trails=3)
        ... except InputError as error:
        ...     print("Did you mean 'trials'" in str(error))
        True
    """


class OutputError(OSError):
    """Results could not be computed remotely, stored or published. Finished runs are kept."""


OUT_OF_MEMORY = (
    "Out of memory. Use fewer rows, columns or hidden units, lower --jobs, or free some memory."
)


def is_out_of_memory(error: BaseException) -> bool:
    """Whether the error means that memory ran out, which each library says in its own way."""
    signs = (
        "can't allocate memory",
        "cannot allocate memory",
        "out of memory",
        "bad_alloc",
        "failed to map segment",
    )
    return isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs)


@contextmanager
def explained_memory_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_out_of_memory(error) and not isinstance(error, InputError):
            raise MemoryError(OUT_OF_MEMORY) from None
        raise


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(str(name).casefold(), choices, n=1, cutoff=0.5)
    hint = f"Did you mean {choices[nearest[0]]!r}? " if nearest else ""
    listed = ", ".join(list(choices.values())[:_MOST_CHOICES])
    more = ", …" if len(choices) > _MOST_CHOICES else ""
    return InputError(f"Unknown {kind} {name!r}. {hint}Choose from: {listed}{more}")


def require_extra(module: str, extra: str, feature: str) -> None:
    if not _is_installed(module):
        raise InputError(
            f"{feature} needs the `{extra}` extra. In a clone of this project, run: "
            f"pip install '.[{extra}]'"
        )


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:  # An import hook refuses it.
        return False
    except ValueError:  # It is loaded, but without a spec.
        return True


def describe(error: BaseException) -> str:
    """An exception as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:500]


def why_failed(error: BaseException) -> str:
    """The message for a failed run or trial. Compiled code turns Ctrl-C into other errors, and
    that is no failure, so it is raised again."""
    if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
        raise KeyboardInterrupt from None
    return OUT_OF_MEMORY if is_out_of_memory(error) else describe(error)


def hide_passwords(text: str, url: str = "") -> str:
    """`text` without the password of any URL in it, nor that of `url` in any other place."""
    for match in _PASSWORD.finditer(url):
        password = match[2] or match[4]
        # A driver that misreads an unescaped password quotes it in pieces.
        pieces = re.split("[@:/?]", password)
        for secret in (password, unquote(password), *pieces):
            if secret:
                text = text.replace(secret, "***")
    return _PASSWORD.sub(lambda match: f"{match[1] or match[3]}***", text)
