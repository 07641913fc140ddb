"""Settings that several analyses or scenarios declare."""

from typing import Any

from estimation.core.settings import setting


def transform_setting(automatic: str) -> Any:
    """The `transform` setting. `automatic` says what the analysis does when left to choose."""
    return setting(
        "auto",
        "Transform",
        f"What to do to the column first. {automatic}",
        labels={
            "auto": "Automatic",
            "none": "None",
            "log": "Logarithm",
            "difference": "Difference",
            "log-returns": "Log returns (100 × the log difference)",
        },
    )


def horizon_setting() -> Any:
    return setting(20, "Forecast horizon", "How far ahead to forecast.", unit="steps", ge=1, le=1000)


def length_setting(default: int, unit: str, least: int, most: int) -> Any:
    return setting(default, "Length", "How much to simulate.", unit=unit, ge=least, le=most)


def change_setting() -> Any:
    return setting(0.5, "Moment of change", "As a share of the length.", gt=0, lt=1)
