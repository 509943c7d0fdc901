"""How one table is to be read."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

BALANCED = "balanced"
"""For `--weights`: each label gets the same weight in all."""


def split_commas(value: object) -> list[object]:
    """Accept a list, one value, or `a,b,c` as a flag gives it."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def _plain_number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    if str(value).lower().lstrip("+-") in ("nan", "inf", "infinity"):
        raise ValueError("it must be finite")
    return value


Names = Annotated[tuple[str, ...], BeforeValidator(split_commas)]
Numeric = BeforeValidator(_plain_number)


class Reading(BaseModel):
    """Options that a study sets for all its tables, and that each table can override."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    target: str | None = Field(None, description="the column to predict")
    features: Names = Field((), description="use only these columns")
    drop: Names = Field((), description="leave these columns out")
    categorical: Names = Field((), description="treat these columns as categories")
    na_values: Names = Field((), description="more values that mean a gap, such as -200")
    decimal: Literal[".", ","] | None = Field(None, description="the decimal mark")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="how to read dates such as 01/02/03"
    )
    latest_year: Annotated[int, Numeric] | None = Field(
        None, ge=1800, le=2200, description="the latest year that two digits can mean (2068)"
    )
    delimiter: str | None = Field(None, description="one character, 'tab' or 'whitespace'")
    encoding: str | None = Field(None, description="the text encoding, such as cp1251")
    header_row: Annotated[int, Numeric] | None = Field(
        None, ge=0, description="the line that names the columns; 0 numbers them 1, 2, …"
    )
    sheet: str | None = Field(None, description="the sheet of an xlsx file")
    group: str | None = Field(None, description="keep the rows of each value here in one set")
    time: str | None = Field(None, description="test on the latest rows by this column")

    @property
    def named_columns(self) -> list[str]:
        """The columns that an option asks to use."""
        names = (self.target, self.group, self.time, *self.features, *self.categorical)
        return [name for name in names if name]


class SettledReading(Reading):
    """A study's options as they apply to new rows, whose user can no longer change them."""


def settled(reading: Reading) -> SettledReading:
    return SettledReading.model_construct(None, **dict(reading))


def advice(reading: Reading, for_study: str, for_new_rows: str) -> str:
    """The cure to put in a message. Only a study can be told to use an option."""
    return for_new_rows if isinstance(reading, SettledReading) else for_study


class TableSpec(Reading):
    source: object
    """A path, a DataFrame or a pair (X, y)."""
    name: str | None = None
    weights: str | None = None
    """A column, or `BALANCED`."""
    test_data: object = None
    """The user's own test rows, in one of the forms of `source`."""

    @property
    def named_columns(self) -> list[str]:
        column = weights_column(self)
        return [*super().named_columns, column] if column else super().named_columns


def weights_column(reading: Reading) -> str | None:
    if isinstance(reading, TableSpec) and reading.weights != BALANCED:
        return reading.weights
    return None


def has_test_data(item: object) -> bool:
    return isinstance(item, TableSpec) and item.test_data is not None
