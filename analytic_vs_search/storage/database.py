"""Publishing runs to an Optuna database, which may hold other people's studies."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import Any

import optuna
from optuna.distributions import json_to_distribution
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy import create_engine

from analytic_vs_search.errors import InputError, OutputError, describe, hide_passwords
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.storage.database_lock import exclusively
from analytic_vs_search.storage.published import KEY_ATTRIBUTE, Publication, publications
from analytic_vs_search.storage.record import Records
from analytic_vs_search.tuners.search import quiet_optuna


class Database:
    """Connects at once, so that a bad URL is found before training."""

    def __init__(self, url: str) -> None:
        self._url = url
        with self._errors(InputError, "Check --storage, and that its driver is installed."):
            self._engine = create_engine(url, pool_pre_ping=True)
            with exclusively(self._engine):  # The first to connect creates the tables.
                self._storage = optuna.storages.RDBStorage(
                    url, engine_kwargs={"pool_pre_ping": True}
                )

    def close(self) -> None:
        self._storage.remove_session()
        self._storage.engine.dispose()
        self._engine.dispose()

    def publish(self, plan: Plan[Kind], records: Records, advance: Callable[[], None]) -> None:
        with self._errors(OutputError, "Check the database."):
            for study in publications(plan, records):
                if not study.failed:
                    with exclusively(self._engine):
                        self._publish(study)
                advance()

    def _publish(self, new: Publication) -> None:
        """Nothing is ever deleted: a name that is taken gets the key appended, and a study that
        was cut short is completed."""
        digest = new.key.rpartition(" ")[2]
        for name in (new.name, f"{new.name}@{digest[:8]}", f"{new.name}@{digest}"):
            try:
                study = optuna.create_study(
                    storage=self._storage, study_name=name, directions=new.directions
                )
                attributes, count = {}, 0
                break
            except optuna.exceptions.DuplicatedStudyError:
                study = optuna.load_study(study_name=name, storage=self._storage)
            attributes = study.user_attrs
            count = self._storage.get_n_trials(self._storage.get_study_id_from_name(name))
            # An empty study is someone else's, unless its name holds our key.
            if attributes.get(KEY_ATTRIBUTE) == new.key or (
                name != new.name and not (attributes or count)
            ):
                break
        else:
            raise ValueError(f"other studies have every name that {new.name} could take")
        for attribute, value in {KEY_ATTRIBUTE: new.key, **new.attributes}.items():
            if attribute not in attributes:
                study.set_user_attr(attribute, value)
        if not count:
            study.set_metric_names(new.metrics)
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
