"""How a local worker tells its parent of finished trials, while its job goes on."""

import json
from contextlib import suppress
from pathlib import Path

from analytic_vs_search.tuners.log import StoredTrial


class ProgressFile:
    """A file that holds one run's latest news."""

    def __init__(self, folder: str, key: str) -> None:
        self._path = Path(folder, f"{key}.json")

    def post(self, trials: list[StoredTrial]) -> None:
        with suppress(OSError):  # The run's result still arrives, with all its trials.
            draft = self._path.with_suffix(".draft")
            draft.write_text(json.dumps(trials))
            draft.replace(self._path)

    def take(self) -> list[StoredTrial] | None:
        try:
            taken = self._path.replace(self._path.with_suffix(".taken"))
        except OSError:
            return None
        trials: list[StoredTrial] = json.loads(taken.read_text())
        taken.unlink()
        return trials
