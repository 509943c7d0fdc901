"""Publishing runs to an Optuna database, which may hold other people's studies."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import Any

import optuna
from optuna.distributions import json_to_distribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from analytic_vs_search.errors import InputError, OutputError, describe, hide_passwords
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.storage.published import KEY_ATTRIBUTE, Publication, publications
from analytic_vs_search.storage.record import Records
from analytic_vs_search.tuners.search import quiet_optuna


class Database:
    """Connects at once, so that a bad URL is found before training."""

    def __init__(self, url: str) -> None:
        self._url = url
        with self._errors(InputError, "Check --storage, and that its driver is installed."):
            self._storage = optuna.storages.RDBStorage(url, engine_kwargs={"pool_pre_ping": True})

    def close(self) -> None:
        self._storage.remove_session()
        self._storage.engine.dispose()

    def publish(
        self, runs: list[PlannedRun], records: Records, advance: Callable[[], None]
    ) -> None:
        with self._errors(OutputError, "Check the database."):
            for study in publications(runs, records):
                if not study.failed:
                    self._publish(study)
                advance()

    def _publish(self, new: Publication) -> None:
        """Nothing is ever deleted: a name that is taken gets the key appended, and a study that
        was cut short is completed."""
        digest, directions = (
            new.key.rpartition(" ")[2],
            [StudyDirection.MINIMIZE] * len(new.metrics),
        )
        for name in (new.name, f"{new.name}@{digest[:8]}", f"{new.name}@{digest}"):
            study = optuna.create_study(
                storage=self._storage, study_name=name, directions=directions, load_if_exists=True
            )
            attributes = study.user_attrs
            count = self._storage.get_n_trials(self._storage.get_study_id_from_name(name))
            if attributes.get(KEY_ATTRIBUTE) == new.key or not (attributes or count):
                break
        for attribute, value in {KEY_ATTRIBUTE: new.key, **new.attributes}.items():
            if attribute not in attributes:
                study.set_user_attr(attribute, value)
        study.add_trials(map(_frozen, islice(new.trials, count, None)))

    @contextmanager
    def _errors(self, kind: type[Exception], cure: str) -> Iterator[None]:
        try:
            with quiet_optuna():
                yield
        except Exception as error:  # Each driver has its own, and some quote the URL.
            reason = hide_passwords(describe(error.__cause__ or error), self._url)
            raise kind(f"Could not use the --storage database ({reason}). {cure}") from None


def _frozen(entry: dict[str, Any]) -> FrozenTrial:
    ranges = {name: json_to_distribution(text) for name, text in entry["distributions"].items()}
    trial = optuna.trial.create_trial(
        state=TrialState(entry["state"]),
        value=entry["value"],
        values=entry.get("values"),
        params={name: ranges[name].to_external_repr(x) for name, x in entry["params"].items()},
        distributions=ranges,
        user_attrs=entry["user_attrs"],
        intermediate_values=entry.get("intermediate_values"),
    )
    trial.datetime_start, trial.datetime_complete = (
        datetime.fromisoformat(entry[end]).astimezone().replace(tzinfo=None)
        for end in ("datetime_start", "datetime_complete")
    )
    return trial
