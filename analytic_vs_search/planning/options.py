"""A study's options: one definition for flags, TOML keys and Python arguments."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.tables.spec import (
    BALANCED,
    Names,
    Numeric,
    Reading,
    TableSpec,
    split_commas,
)

DEFAULT_TUNERS = ("default", "analytic", "analytic-plus", "analytic-fixed", "tpe", "grid", "random")
DEFAULT_OPTIMIZERS = ("gd", "momentum", "adagrad", "rmsprop", "adam")
MOST_AUTO_SEEDS = 20
_SWITCHES = ("figures", "standardize")
"""The options that are on unless a `--no-` flag turns them off."""
_LOWEST_COUNTS = {"num_leaves": 2, "min_child_samples": 1, "max_depth": 1, "min_samples_leaf": 1}
_LOGARITHMIC = ("learning_rate", "l2", "reg_lambda", "reg_alpha", "min_child_weight")
_SHARES = ("colsample_bytree", "subsample", "max_features", "max_samples")
_IN_MEMORY_DATABASE = re.compile(r"sqlite[^:]*:/{2,3}(\?.*)?|sqlite.*(:memory:|mode=memory).*")

Count = Annotated[int, Numeric, Field(ge=1, le=10**9)]
Real = Annotated[float, Numeric, Field(allow_inf_nan=False)]
Range = tuple[Real, Real]
Items = Annotated[tuple[object, ...], BeforeValidator(split_commas)]


class ModelOptions(NamedTuple):
    """What one name for `--model` means for the other options."""

    defaults: Mapping[str, object] = {}
    """The defaults that it replaces."""
    own: Mapping[str, str] = {}
    """The options that no other model takes, each with what it does, as in "shapes an MLP"."""


class SearchSpace(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    learning_rate: Range = (1e-4, 10.0)
    alpha: Range = (0.0, 0.99)
    beta: Range = (0.5, 0.999)
    l2: Range = (1e-8, 1.0)
    num_leaves: Range = (2, 200)
    min_child_samples: Range = (1, 64)
    colsample_bytree: Range = (0.4, 1.0)
    subsample: Range = (0.5, 1.0)
    reg_lambda: Range = (1e-3, 100.0)
    reg_alpha: Range = (1e-4, 1.0)
    max_depth: Range = (1, 12)
    min_child_weight: Range = (0.01, 64.0)
    max_features: Range = (0.05, 1.0)
    min_samples_leaf: Range = (1, 64)
    max_samples: Range = (0.3, 1.0)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, (low, high) in self:
            if low >= high:
                raise ValueError(f"the range of {name} is empty: write [low, high] with low < high")
            if name in _LOGARITHMIC and low <= 0:
                raise ValueError(f"{name} is searched on a log scale, so it must be above 0")
            if name in ("alpha", "beta") and (low < 0 or high >= 1):
                raise ValueError(f"{name} must be at least 0 and below 1")
            if name in _SHARES and (low <= 0 or high > 1):
                raise ValueError(f"{name} must be above 0 and at most 1")
            if name in _LOWEST_COUNTS and low < _LOWEST_COUNTS[name]:
                raise ValueError(f"{name} must be at least {_LOWEST_COUNTS[name]}")
        return self


class Options(Reading):
    model_config = ConfigDict(hide_input_in_errors=True)

    name: str | None = Field(None, description="the study's name (default: its file's)")
    problems: Items = Field((), description="names from --list, or module:attribute")
    data: tuple[TableSpec, ...] = Field(
        (), description="a table of your own: CSV, xlsx, Parquet, JSON, ARFF, a zip, …"
    )
    test_data: object = Field(
        None, repr=False, description="judge on this table's rows, instead of holding some out"
    )
    model: Any = Field(
        "linear",
        description="fitted to tables: one from --list, such as lightgbm, or module:attribute for "
        "your own search; without it, labels get logistic",
    )
    fit_params: dict[str, object] = Field(
        {}, repr=False, description="more arguments of your search's fit; only from Python"
    )
    metric: object = Field(
        None, description="what trees are chosen and judged by, such as auc, f1, rmse or mae"
    )
    weights: str | None = Field(
        None, description="for trees: the column of each row's weight, or balanced for labels"
    )
    hidden: Annotated[tuple[Count, ...], BeforeValidator(split_commas)] = Field(
        (16,), min_length=1, description="the MLP's layer widths"
    )
    activation: Literal["tanh", "relu", "sigmoid"] = Field("tanh", description="of the MLP")
    l2: Annotated[Real, Field(ge=0, le=1e15)] | Literal["auto"] = Field(
        0.0, description="adds l2·‖weights‖² to the training loss; with auto, tuners choose it"
    )
    optimizers: Names = Field(DEFAULT_OPTIMIZERS, min_length=1, description="what is tuned")
    tuners: Items = Field(
        DEFAULT_TUNERS,
        min_length=1,
        description="names from --list, or module:attribute; some problems have other defaults",
    )
    seeds: Count | Literal["auto"] = Field(
        5,
        description="run seeds 0 … N−1; auto adds seeds while they would probably settle the "
        f"verdict, up to {MOST_AUTO_SEEDS}",
    )
    quick: bool = Field(
        False, description="for trees: run no search, and forecast what one would gain"
    )
    trials: Count = Field(50, description="each search's budget")
    max_epochs: Count = Field(1000, description="each training run's budget, 200 for an MLP")
    budget: Literal["epochs", "passes"] = Field(
        "epochs", description="what --max-epochs and the schedule count"
    )
    tolerance: Real = Field(1e-8, gt=0, lt=1, description="the relative gap that ends a run")
    test_size: Real = Field(0.2, ge=0, lt=1, description="the share of test rows; 0 for none")
    batch_size: Count | None = Field(None, description="rows per step (default: all)")
    schedule: Literal["constant", "linear"] = Field("constant", description="of the learning rate")
    objective: Literal["training", "validation"] = Field(
        "training", description="the loss that search minimises; --l2 auto sets validation"
    )
    validation_size: Real = Field(
        0.2, gt=0, lt=1, description="the share of training rows held out"
    )
    folds: Annotated[Count, Field(ge=2)] | None = Field(
        None, description="choose by cross-validation (trees, or your search)"
    )
    patience: Count = Field(20, description="epochs without a better validation loss before a stop")
    standardize: bool = Field(True, description="do not standardise features and target")
    f3_x: Real = Field(0.3, ge=-1e15, le=1e15, description="F3's x")
    f3_y: Real = Field(0.23, ge=-1e15, le=1e15, description="F3's y")
    space: SearchSpace = SearchSpace()
    jobs: Count | None = Field(None, description="worker processes (default: all cores)")
    scheduler: str | None = Field(None, repr=False, description="a Dask scheduler, tcp://…")
    storage: str | None = Field(
        None, repr=False, description="also publish to this Optuna database"
    )
    out: Path | None = Field(None, description="the output folder (default: reports/<name>)")
    figures: bool = Field(True, description="draw no figures")
    paper: bool = Field(False, description="add the check of the paper's own claims to the report")

    @property
    def most_seeds(self) -> int:
        if self.quick:
            return 1
        return MOST_AUTO_SEEDS if self.seeds == "auto" else self.seeds

    @property
    def has_auto_seeds(self) -> bool:
        return self.seeds == "auto" and not self.quick

    def implied(self, model_options: Mapping[str, ModelOptions]) -> set[str]:
        """The options that look as if they were given, since another one sets their default."""
        implied = set(_defaults_of(self.model, model_options))
        if self.l2 == "auto":
            implied.add("objective")
        return implied


def normalise_keys(given: Mapping[str, object]) -> dict[str, object]:
    """Keys as flags spell them (`max-epochs`, `no-figures`) become field names."""
    values: dict[str, object] = {}
    for spelling, value in given.items():
        key = str(spelling).replace("-", "_")
        is_negated = key.startswith("no_") and key.removeprefix("no_") in _SWITCHES
        if is_negated and value in (True, False):
            key = key.removeprefix("no_")
            value = not value
        if key in values:
            raise InputError(f"The option {key} is given twice. Remove one.")
        values[key] = value
    return values


def parse_options(
    given: Mapping[str, object],
    models: Mapping[str, tuple[str, ...]],
    model_options: Mapping[str, ModelOptions],
) -> Options:
    """Check a study's options. `models` has the default problems of each name for `--model`."""
    values = {key: value for key, value in normalise_keys(given).items() if value is not None}
    _check_keys(values, Options, "option")
    space = values.get("space")
    if isinstance(space, Mapping):
        ranges = normalise_keys(space)
        _check_keys(ranges, SearchSpace, "key in space")
        values["space"] = ranges
    values["data"] = _tables(values)
    _set_model_defaults(values, models, model_options)
    _set_objective_default(values)
    try:
        options = Options.model_validate(values)
    except ValidationError as error:
        raise _explain(error) from None
    _check_combination(options)
    _check_own_options(options, model_options)
    return options


def _tables(values: Mapping[str, object]) -> list[dict[str, object]]:
    """The entries of `data`, each filled in with the table options that the study gives to all."""
    shared = {key: values[key] for key in (*Reading.model_fields, "weights") if key in values}
    tables = [shared | table for table in table_entries(values.get("data", []))]
    of_columns = [key for key, value in shared.items() if key != "weights" or value != BALANCED]
    if of_columns and not tables:
        raise InputError(f"{flag(of_columns[0])} describes a table. Name one with --data.")
    if "test_data" in values:
        _only_table(tables)["test_data"] = values["test_data"]
    for table in tables:
        _check_test_data(table.get("test_data"))
    return tables


def _only_table(tables: list[dict[str, object]]) -> dict[str, object]:
    """The table to which the study's own `test_data` belongs."""
    if not tables:
        raise InputError("--test-data holds the test rows of a table. Name that with --data.")
    if len(tables) > 1:
        raise InputError(
            f"--test-data holds the test rows of one table, but there are {len(tables)}. Give each "
            "entry of data its own test_data, in a study file or in Python."
        )
    if tables[0].get("test_data") is not None:
        raise InputError("test_data is given both for the study and for its table. Remove one.")
    return tables[0]


def _check_test_data(test_data: object) -> None:
    if not isinstance(test_data, list | tuple | Mapping):
        return
    is_pair = isinstance(test_data, tuple) and len(test_data) == 2
    if not is_pair or any(isinstance(part, str | Path) for part in test_data):
        raise InputError("test_data takes one table: a path, a DataFrame or a tuple (X, y).")


def _set_model_defaults(
    values: dict[str, object],
    models: Mapping[str, tuple[str, ...]],
    model_options: Mapping[str, ModelOptions],
) -> None:
    model = values.get("model", Options.model_fields["model"].default)
    if isinstance(model, str) and ":" not in model and model not in models:
        raise unknown("--model", model, models)
    for key, default in _defaults_of(model, model_options).items():
        values.setdefault(key, default)
    if not values["data"]:
        usual_problems = models.get(model, ()) if isinstance(model, str) else ()
        values.setdefault("problems", usual_problems)


def _defaults_of(model: object, model_options: Mapping[str, ModelOptions]) -> Mapping[str, object]:
    if isinstance(model, str) and model in model_options:
        return model_options[model].defaults
    return {}


def _set_objective_default(values: dict[str, object]) -> None:
    l2 = values.get("l2")
    if isinstance(l2, str) and l2 == "auto":
        values.setdefault("objective", "validation")
        if values["objective"] == "training":
            raise InputError(
                "--l2 auto needs validation rows, since the training loss is always lowest without "
                "a penalty. Leave out --objective training."
            )


def _check_combination(options: Options) -> None:
    """Refuse what the type of no single field rules out."""
    if not options.problems and not options.data:
        raise InputError("--problems is empty. Name a problem from --list, or give --data.")
    if _IN_MEMORY_DATABASE.fullmatch(options.storage or ""):
        raise InputError(
            "That --storage is in memory, and would be lost. Name a file: sqlite:///optuna.db"
        )


def _check_own_options(options: Options, model_options: Mapping[str, ModelOptions]) -> None:
    """Refuse an option that belongs to another model than the study's."""
    for model, declared in model_options.items():
        for key, purpose in declared.own.items():
            if key in options.model_fields_set and options.model != model:
                raise InputError(f"{flag(key)} {purpose}. Add --model {model}, or leave it out.")


def table_entries(data: object) -> list[dict[str, object]]:
    """`data` as a list of mappings, each with its table under `source`."""
    entries = []
    for table in _as_list(data):
        entry = normalise_keys(table) if isinstance(table, Mapping) else {"source": table}
        if "path" in entry:
            entry["source"] = entry.pop("path")
        _check_keys(entry, TableSpec, "key in data")
        if "source" not in entry:
            raise InputError("An entry in data names no table. Add its path.")
        entries.append(entry)
    return entries


def _as_list(data: object) -> list[object]:
    """A tuple of paths or dicts is several tables. Any other tuple is one, as in `(X, y)`."""
    if isinstance(data, list):
        return data
    if isinstance(data, tuple) and all(isinstance(item, str | Path | dict) for item in data):
        return list(data)
    return [data]


def _check_keys(values: Mapping[str, object], model: type[BaseModel], noun: str) -> None:
    for key in values:
        if key not in model.model_fields:
            raise unknown(noun, key, model.model_fields)


def flag(key: str, switch: bool = False) -> str:
    """An option's flag. A `switch` is the flag that turns a boolean option from its default."""
    if key == "fit_params":  # Its values are objects, so it has no flag.
        return key
    prefix = "--no-" if switch and key in _SWITCHES else "--"
    return prefix + key.replace("_", "-")


def _explain(error: ValidationError) -> InputError:
    first = error.errors()[0]
    path = [part for part in first["loc"] if isinstance(part, str)]
    if path[0] == "l2":
        return InputError(f"Bad --l2 {first['input']!r:.60}: it must be auto, or from 0 to 1e15.")
    if path[0] == "seeds":
        rule = "it must be a number of at least 1, such as 5, or auto"
        return InputError(f"Bad --seeds {first['input']!r:.60}: {rule}.")
    name = ".".join(path) if path[0] == "space" else flag(path[-1])
    if first["type"] == "literal_error":
        quoted_choices = first["ctx"]["expected"].split("'")[1::2]
        return unknown(name, first["input"], quoted_choices)
    if first["type"] == "too_short":
        rule = "it needs at least one entry"
    else:
        rule = first["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if path in (["space"], ["storage"]):  # The one is long, and the other may hold a password.
        return InputError(f"Bad {name}: {rule}.")
    return InputError(f"Bad {name} {first['input']!r:.60}: {rule}.")
