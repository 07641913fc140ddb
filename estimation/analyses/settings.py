"""The settings that every analysis has, and those that several analyses or scenarios declare."""

from typing import Annotated, Any

from pydantic import Field, StrictBool, StringConstraints, field_validator

from estimation.core.settings import Settings, setting

MOST_ROWS = 10**12
Moment = float | Annotated[str, StringConstraints(max_length=40, pattern=r"^[ -~]*$")]
Label = Annotated[str, StringConstraints(max_length=500, pattern=r"^[^\x00]*$")]
Value = Label | StrictBool | int | float
Where = dict[Label, Value | Annotated[list[Value], Field(min_length=1, max_length=10_000)]]


def _edge(title: str, description: str, **bounds: Any) -> Any:
    return setting(None, title, description, section="Rows", **bounds)


class AnalysisSettings(Settings):
    """The base of every analysis's settings."""

    first_time: Moment | None = _edge("From", "A date such as 1998-02-01, or a value of a numeric time column.")
    last_time: Moment | None = _edge("Until", "Inclusive: 2017 runs to the end of that year.")
    first_row: int | None = _edge("First row", "Counted from 1, as the rows stand in the file.", ge=1, le=MOST_ROWS)
    last_row: int | None = _edge("Last row", "Inclusive.", ge=1, le=MOST_ROWS)
    every: int = setting(1, "Every n-th row", "10 takes one row in ten.", section="Rows", ge=1, le=MOST_ROWS)
    where: Where | None = setting(
        None,
        "Only rows where",
        "Names columns, each with the value that a row must have there, or with a list of values.",
        section="Rows",
        max_length=20,
    )
    show_group: Label | None = setting(
        None,
        "Series to show",
        "Of several, the one in the summary and the charts. Left empty, the first.",
        advanced=True,
    )

    @field_validator("show_group", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) in (int, float) else value


def bad_values_setting() -> Any:
    return setting(
        False,
        "Keep bad values",
        "Use wild values, splits and impossible prices as they are given, in place of leaving them out.",
        advanced=True,
    )


def horizon_setting() -> Any:
    return setting(20, "Forecast horizon", "How far ahead to forecast.", unit="steps", ge=1, le=1000)


def length_setting(default: int, unit: str, least: int, most: int) -> Any:
    return setting(default, "Length", "How much to simulate.", unit=unit, ge=least, le=most)


def change_setting() -> Any:
    return setting(0.5, "Moment of change", "As a share of the length.", gt=0, lt=1)
