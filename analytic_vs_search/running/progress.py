"""A progress bar, on a terminal or in a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, amount: int = 1, more: int = 0) -> None:
        """Move the bar on, and add `more` to its total."""


@contextmanager
def progress_bar(label: str, total: int, shown: bool) -> Iterator[Advance]:
    if not shown or not total:
        yield lambda amount=1, more=0: None
    elif _in_notebook():
        yield _NotebookBar(label, total).advance
    else:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        console = Console(stderr=True, force_jupyter=False)
        with Progress(*columns, console=console, refresh_per_second=4) as bar:
            task = bar.add_task(label, total=total)

            def advance(amount: int = 1, more: int = 0) -> None:
                nonlocal total
                total += more
                bar.update(task, advance=amount, total=total)

            yield advance


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _NotebookBar:
    """Plain HTML, because Rich's live display needs ipywidgets in a notebook."""

    def __init__(self, label: str, total: int) -> None:
        self._label = label
        self._total = total
        self._done = 0
        self._shown_at = time.monotonic()
        display = sys.modules["IPython"].display.display
        self._handle = display(self._bundle(), raw=True, display_id=True)

    def advance(self, amount: int = 1, more: int = 0) -> None:
        self._total += more
        self._done += amount
        if self._done >= self._total or time.monotonic() - self._shown_at > 0.25:
            self._shown_at = time.monotonic()
            self._handle.update(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        count = f"{self._done:,}/{self._total:,}"
        bar = f'<progress value="{self._done}" max="{self._total}"></progress>'
        return {"text/plain": f"{self._label} {count}", "text/html": f"{self._label} {bar} {count}"}
