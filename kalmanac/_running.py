"""Running an analysis in this process."""

from collections.abc import Mapping
from typing import Any

from estimation import analyses
from estimation.core.progress import Progress, ignore_progress
from estimation.data import Dataset
from estimation.data.reading import Readable


def run(
    analysis: str,
    data: Dataset | Readable,
    *,
    inputs: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> analyses.Report:
    """Run an analysis, as the site would. It needs no server or database.

    Args:
        analysis: Its name, such as "volatility", "state-space" or "tracking". docs/settings.md has them all.
            "auto" chooses the analysis, its columns and its settings from the data.
        data: A path, an open file, a frame or series of pandas or polars, a dict of arrays, an array, or a `Dataset`.
        inputs: The column for each role, such as `{"series": "Close"}`. Roles that are left out are guessed.
        settings: Those that differ from the defaults, such as `{"horizon": 30}`.
        seed: For the methods that draw random numbers.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The findings, warnings, parameters, metrics, tables and charts.

    Raises:
        InputError: The data or a setting cannot be used.
        NumericalError: The arithmetic broke down.

    Example:
        >>> import kalmanac
        >>> flows = {"flow": [1120, 1160, 963, 1210, 1160, 1160, 813, 1230, 1370, 1140, 995, 935] * 3}
        >>> kalmanac.run("state-space", flows, settings={"horizon": 5}).tables["forecast"].height
        5
    """
    return analyses.run(analysis, data, inputs=inputs, settings=settings, seed=seed, progress=progress)
