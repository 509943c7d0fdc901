"""A study, from Python."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from analytic_vs_search.errors import explained_memory_errors
from analytic_vs_search.kinds.registry import KINDS
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options, normalise_keys
from analytic_vs_search.planning.plan import Plan, make_plan
from analytic_vs_search.planning.sources import options_for, table_name
from analytic_vs_search.planning.study_file import read_study_file
from analytic_vs_search.report.after_quick import replaced_search_note
from analytic_vs_search.report.command import Origin, python_call
from analytic_vs_search.report.early import EarlyWord
from analytic_vs_search.report.long_study import long_study_note
from analytic_vs_search.report.terminal import table_notes
from analytic_vs_search.report.text import slug
from analytic_vs_search.report.write import StudyReport
from analytic_vs_search.results import Results
from analytic_vs_search.running.forecast import Seconds
from analytic_vs_search.running.progress import progress_bar
from analytic_vs_search.running.run import Onlookers, carry_out, follow_up, local_pool
from analytic_vs_search.storage.folder import JOURNAL, STORE, OutputFolder
from analytic_vs_search.storage.store import Store

if TYPE_CHECKING:
    from analytic_vs_search.storage.database import Database

Names = str | Sequence[str]
Location = str | os.PathLike[str]
_LOG = logging.getLogger(__package__)
_NEW_JOURNAL = "Note: the journal was written anew. Restart any dashboard that is open."


class Study:
    """A comparison of tuners. It takes the command line's options, with `_` for `-`.

    Options given here win over those in the TOML `file`. Bad input raises `InputError` before any
    training. Nothing is written unless `out` is set; with it, finished runs are stored and reused.
    An option left at None keeps the file's value, or else the default that `--help` shows.
    Wherever several names are taken, they may be a list or one text with commas.

    Args:
        file: A TOML study file.
        name: The study's title, and its folder's name. By default, its file's or table's.
        problems: Built-in names, `openml:<name>`, `module:attribute`, or objects: a `Problem`, a
            `TorchProblem` or an `Objective`. Without `data`, a few built-in ones are the default.
        data: A table of your own: a path, a DataFrame, a pair `(X, y)`, a dict with one of those
            under `source` beside its table options, or a list of any of these.
        target: The column to predict.
        features: Use only these columns.
        drop: Leave these columns out.
        categorical: Treat these columns as categories, whatever they hold.
        na_values: More values that mean a gap, such as -200.
        decimal: The decimal mark, `.` or `,`.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/03.
        latest_year: The latest year that two digits can mean. By default 2068.
        delimiter: One character, `tab` or `whitespace`.
        encoding: A text file's encoding, such as `cp1251`.
        header_row: The line that names the columns, or 0 if none does.
        sheet: The sheet of an xlsx file.
        group: A column whose rows of one value stay together when rows are held out.
        time: A column by which the latest rows are held out.
        model: What is fitted to tables: `linear`, `logistic`, `mlp`, or the trees of `lightgbm`,
            `xgboost` or `random-forest`. By default it is linear for numbers and logistic for
            labels. It may also be your own search, such as a `GridSearchCV`, or a
            `module:attribute` that names one.
        hidden: The widths of an MLP's layers. By default one of 16.
        activation: An MLP's `tanh`, `relu` or `sigmoid`.
        l2: Adds l2·‖weights‖² to the training loss. With "auto", the tuners choose it.
        optimizers: Any of `gd`, `momentum`, `adagrad`, `rmsprop` and `adam`, which are the
            default, and for PyTorch `adamw`.
        tuners: Built-in names, `module:attribute`, Optuna samplers, or objects: `Constants`,
            `StepRule` or `Search`. Objectives, trees and your own search have default tuners
            of their own.
        seeds: How often each run is repeated, with another split and start. By default 5. With
            "auto", seeds are added while they would probably settle the verdict, up to 20.
        trials: Each search's budget. By default 50.
        max_epochs: Each training run's budget. By default 1,000, or 200 for an MLP.
        budget: Whether `max_epochs` counts `epochs`, as by default, or `passes` over the rows.
        tolerance: The relative gap to the optimum at which a run has converged. By default 1e-8.
        test_size: The share of the rows that decide the verdict. By default 0.2.
        batch_size: The most rows in a step. By default all.
        schedule: `constant`, as by default, or `linear` to decay the learning rate to 0.
        objective: Whether tuners minimise the `training` loss, as by default, or the `validation`
            loss with early stopping, as they always do under `l2="auto"`.
        validation_size: The share of the training rows held out for that. By default 0.2.
        patience: Epochs without a better validation loss before a stop. By default 20.
        standardize: False leaves the features and the target in their own units. Your own search
            gets them so anyway, unless this is True.
        f3_x: The feature of the paper's function F3. By default 0.3.
        f3_y: F3's target. By default 0.23.
        space: For any hyperparameter, the `[low, high]` that searches draw from.
        jobs: How many worker processes to use. By default one for each core.
        scheduler: The address of a Dask scheduler to run on.
        storage: The URL of an Optuna database to publish to as well.
        out: The output folder.
        figures: False draws no figures.
        paper: True adds the check of the paper's own claims to the report.
        folds: With trees or your own search, tuners choose by this many folds.
        fit_params: The other arguments of your own search's `fit`, such as `sample_weight` or
            `groups`. Those that have a value for each row are split with the rows.
        test_data: Test rows of your own for the table in `data`, in place of a share of its rows:
            a path, a DataFrame or a pair `(X, y)`. They are read as a model reads new rows.
        metric: What trees are chosen and judged by: a name such as `auc`, `f1` or `mae`, or a
            scorer of scikit-learn's. By default it is the mean squared error or the log loss.
        weights: For trees, the column that weights the rows in fits and scores alike. With
            "balanced", each label gets the same weight in all.
        quick: For trees, True runs no search. It runs the cheap tuners on one split, and forecasts
            what a search would gain and how long it would take.
        **other_spellings: Options as flags spell them, such as `no_figures=True`.

    Example:
        >>> from analytic_vs_search import Study
        >>> study = Study(problems="diabetes", tuners="analytic-plus,tpe", optimizers="gd", seeds=2)
        >>> study.run().table["tuner"].tolist()
        ['analytic-plus', 'analytic-plus', 'tpe', 'tpe']
    """

    def __init__(
        self,
        file: Location | None = None,
        /,
        *,
        name: str | None = None,
        problems: object = None,
        data: object = None,
        target: str | int | None = None,
        features: Names | None = None,
        drop: Names | None = None,
        categorical: Names | None = None,
        na_values: Names | Sequence[float] | float | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        latest_year: int | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        header_row: int | None = None,
        sheet: str | None = None,
        group: str | None = None,
        time: str | None = None,
        model: object = None,
        hidden: int | str | Sequence[int] | None = None,
        activation: str | None = None,
        l2: float | str | None = None,
        optimizers: Names | None = None,
        tuners: object = None,
        seeds: int | str | None = None,
        trials: int | None = None,
        max_epochs: int | None = None,
        budget: str | None = None,
        tolerance: float | None = None,
        test_size: float | None = None,
        batch_size: int | None = None,
        schedule: str | None = None,
        objective: str | None = None,
        validation_size: float | None = None,
        patience: int | None = None,
        standardize: bool | None = None,
        f3_x: float | None = None,
        f3_y: float | None = None,
        space: Mapping[str, Sequence[float]] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        storage: str | None = None,
        out: Location | None = None,
        figures: bool | None = None,
        paper: bool | None = None,
        folds: int | None = None,
        fit_params: Mapping[str, object] | None = None,
        test_data: object = None,
        metric: object = None,
        weights: str | None = None,
        quick: bool | None = None,
        **other_spellings: object,
    ) -> None:
        arguments = dict(locals())
        named = {key: value for key, value in arguments.items() if key in Options.model_fields}
        given = {
            key: value for key, value in (named | other_spellings).items() if value is not None
        }
        self._file = None if file is None else Path(file)
        self._given = normalise_keys(given)
        if self._file:
            merged, self._note = read_study_file(self._file, self._given)
        else:
            merged = self._given
            self._note = ""
        self._options = options_for(merged, KINDS)
        usual_title = table_name(self._options.data[0]) if self._options.data else "default"
        self._title = self._options.name or usual_title

    def __repr__(self) -> str:
        return python_call(self._file, self._given)

    @property
    def folder(self) -> Path:
        """Where the command line writes this study: `out`, or else reports/<name>."""
        is_simple = self._title.replace("-", "").replace("_", "").isalnum()
        usual = Path("reports", self._title if is_simple else slug(self._title))
        return (self._options.out or usual).expanduser()

    def run(
        self,
        *,
        progress: bool = False,
        out: Location | None = None,
        on_notes: Callable[[str], None] | None = None,
    ) -> Results:
        """Train what is not stored yet.

        Args:
            progress: Whether to show a progress bar.
            out: The output folder, in place of the study's own.
            on_notes: Called before training with what was done to the tables' columns, and with
                any other note for the user. Without it, only the note that a study will take long
                is shown, as a warning in the log, and with `progress` also the forecast for trees.
        """
        out = self._options.out if out is None else Path(out)
        origin = Origin(self._title, self._file, self._given, out and out.expanduser())
        with explained_memory_errors(), ExitStack() as stack:
            will_train = out is None or not os.path.exists(out.expanduser() / STORE)
            pool = local_pool(self._options, stack, KINDS if will_train else ())
            plan = make_plan(self._options, KINDS, self._file.parent if self._file else None)
            records = Store()
            unfinished = StudyReport(plan, records, origin)
            folder, database = _open_outputs(unfinished, out, stack)
            if on_notes:
                notes = [note for note in (self._note, table_notes(plan)) if note]
                if notes:
                    on_notes("\n".join(notes))
            if folder and plan.options.quick and (note := replaced_search_note(folder.path)):
                (on_notes or _LOG.warning)(note)
            onlookers = _onlookers(unfinished, origin, progress, on_notes)

            def wants_seeds(so_far: Plan[Kind]) -> bool:
                return StudyReport(so_far, records, origin).wants_seeds()

            store = folder.store if folder else None
            plan, reused = carry_out(plan, records, store, pool, onlookers, wants_seeds)
            report = StudyReport(plan, records, origin)
            follow_up(plan, records, store)
            if folder:
                lost_journal = reused > 0 and not (folder.path / JOURNAL).exists()
                report.write(folder, pool.map if pool else map)
                if lost_journal and on_notes:
                    on_notes(_NEW_JOURNAL)
            if database:
                studies = len(plan.runs) + len(plan.problems)
                with progress_bar("Publishing", studies, progress) as advance:
                    database.publish(plan, records, advance)
        return Results(report, reused)


def _onlookers(
    report: StudyReport, origin: Origin, progress: bool, on_notes: Callable[[str], None] | None
) -> Onlookers:
    warn = on_notes or _LOG.warning

    def foresee(seconds: Seconds, workers: int) -> None:
        if note := long_study_note(report.plan, origin, seconds, workers):
            warn(note)

    is_watched = on_notes is not None or progress
    return Onlookers(progress, foresee, EarlyWord(report, warn if is_watched else _LOG.info).watch)


def _open_outputs(
    report: StudyReport, out: Path | None, stack: ExitStack
) -> tuple[OutputFolder | None, "Database | None"]:
    """The output folder and the `storage` database, each if the study has one."""
    url = report.plan.options.storage or ""
    # A SQLite file may lie in the output folder; other URLs are checked before it exists.
    is_file = url.startswith("sqlite")
    folder = None
    database = None
    if url and not is_file:
        database = _open_database(url, stack)
    if out is not None:
        folder = stack.enter_context(OutputFolder(out.expanduser(), report.planned_files()))
    if is_file:
        database = _open_database(url, stack)
    return folder, database


def _open_database(url: str, stack: ExitStack) -> "Database":
    from analytic_vs_search.storage.database import Database  # SQLAlchemy is slow to import.

    return stack.enter_context(closing(Database(url)))
