"""Publishing runs to an Optuna database, which may hold other people's studies."""

from collections.abc import Callable, Iterator, Mapping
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
            for publication in publications(plan, records):
                if not publication.failed:
                    with exclusively(self._engine):
                        self._publish(publication)
                advance()

    def _publish(self, publication: Publication) -> None:
        """Write whatever the study lacks, so that one that was cut short is completed."""
        study, present_attributes, present_trials = self._study_for(publication)
        for name, value in {KEY_ATTRIBUTE: publication.key, **publication.attributes}.items():
            if name not in present_attributes:
                study.set_user_attr(name, value)
        if not present_trials:
            study.set_metric_names(publication.metrics)
        missing = islice(publication.trials, present_trials, None)
        study.add_trials(map(_frozen, missing))

    def _study_for(self, publication: Publication) -> tuple[optuna.Study, dict[str, object], int]:
        """The study to write to, with its attributes and its number of trials so far. Nothing is
        ever deleted: a name that is taken gets the key appended."""
        plain_name = publication.name
        digest = publication.key.rpartition(" ")[2]
        for name in (plain_name, f"{plain_name}@{digest[:8]}", f"{plain_name}@{digest}"):
            try:
                study = optuna.create_study(
                    storage=self._storage, study_name=name, directions=publication.directions
                )
                return study, {}, 0
            except optuna.exceptions.DuplicatedStudyError:
                study = optuna.load_study(study_name=name, storage=self._storage)
            attributes = study.user_attrs
            trial_count = self._storage.get_n_trials(self._storage.get_study_id_from_name(name))
            has_our_key = attributes.get(KEY_ATTRIBUTE) == publication.key
            is_empty = not attributes and not trial_count
            # An empty study is someone else's, unless its name holds our key.
            if has_our_key or (is_empty and name != plain_name):
                return study, attributes, trial_count
        raise ValueError(f"other studies have every name that {plain_name} could take")

    @contextmanager
    def _errors(self, error_type: type[Exception], cure: str) -> Iterator[None]:
        try:
            with quiet_optuna():
                yield
        except Exception as error:  # Each driver has its own, and some quote the URL.
            reason = hide_passwords(describe(error.__cause__ or error), self._url)
            raise error_type(f"Could not use the --storage database ({reason}). {cure}") from None


def _frozen(entry: Mapping[str, Any]) -> FrozenTrial:
    """A trial, from the plain form that a journal stores."""
    ranges = {name: json_to_distribution(text) for name, text in entry["distributions"].items()}
    trial = optuna.trial.create_trial(
        state=TrialState(entry["state"]),
        value=entry["value"],
        values=entry.get("values"),
        params={
            name: ranges[name].to_external_repr(value) for name, value in entry["params"].items()
        },
        distributions=ranges,
        user_attrs=entry["user_attrs"],
        intermediate_values=entry.get("intermediate_values"),
    )
    trial.datetime_start = _local_time(entry["datetime_start"])
    trial.datetime_complete = _local_time(entry["datetime_complete"])
    return trial


def _local_time(stamp: str) -> datetime:
    return datetime.fromisoformat(stamp).astimezone().replace(tzinfo=None)
