"""The report of a user's model: its parameters, its fit to the data and its states."""

from estimation import nonlinear
from estimation.analyses.backtest import BACKTEST_GLOSSARY
from estimation.analyses.bands import banded_line
from estimation.analyses.charts import time_charts
from estimation.analyses.metrics import SHARED_GLOSSARY, fit_metrics
from estimation.analyses.nonlinear import states
from estimation.analyses.nonlinear.diagnostics import Diagnosis
from estimation.analyses.nonlinear.fitting import smoothed
from estimation.analyses.nonlinear.forecast import backtested, banded_channels, with_forecast
from estimation.analyses.nonlinear.inputs import NonlinearSettings, Prepared
from estimation.analyses.report import Columns, Report, as_tables
from estimation.analyses.residuals import autocorrelation_chart, residual_chart
from estimation.analyses.views import Chart, Line
from estimation.analyses.wording import figure_with_error, fit_warnings, lowered
from estimation.core.progress import Progress, portion
from estimation.core.uncertainty import HELD, ON_BOUND
from estimation.core.wording import figure, listed
from estimation.nonlinear.graph import leaves_of
from estimation.nonlinear.passes import Pass
from estimation.nonlinear.settings import METHOD_TITLES

NAME = "nonlinear"
MOST_CHANNEL_CHARTS, MOST_NAMED = 6, 6
UNDERSTATED = 1.5


class _Glossary(dict[str, str]):
    """The errors of the user's own states get their titles too."""

    def get(self, name: str, default: str | None = None) -> str | None:  # type: ignore[override]
        for ending, kind in (("_filtered_rmse", "filtered"), ("_rmse", "smoothed")):
            if name.endswith(ending):
                return f"RMSE of {name.removesuffix(ending)}, {kind}"
        return super().get(name, default)


GLOSSARY = _Glossary(
    SHARED_GLOSSARY
    | BACKTEST_GLOSSARY
    | {
        "residual_size": "Residuals over their expected size",
        "naive_ratio": "One-step error over a naive rival's",
        "least_effective_particles": "Fewest effective particles",
        "coverage": "Share of true states inside the band",
    }
)


def describe(
    data: Prepared, fitted: nonlinear.Fit, settings: NonlinearSettings, seed: int, progress: Progress
) -> Report:
    share = 0.3 if settings.holdout else 0.9
    found = smoothed(data, fitted, portion(progress, 0.0, share))
    diagnosis, table = Diagnosis(data, found, fitted.method), states.states_table(data, found)
    metrics = fit_metrics(fitted) | {"evaluations": fitted.evaluations} | diagnosis.metrics()
    metrics |= states.accuracy_metrics(data, table)
    tables = {"states": table} | as_tables(
        {"signal": _signal(data, found), "autocorrelation": diagnosis.autocorrelation_table()}
    )
    leading = [*_parameter_findings(fitted), *states.last_state_findings(data, table)]
    signals = _signal_charts(data)
    report = Report(
        NAME,
        [*leading, *states.accuracy_findings(data, metrics), _method_finding(fitted), *diagnosis.findings(metrics)],
        [
            *data.selection.warnings,
            *diagnosis.warnings(),
            *fit_warnings(fitted.estimates, fitted.converged),
            *_lopsided(fitted),
        ],
        fitted.estimates,
        metrics,
        tables,
        [
            *states.path_charts(data, table),
            signals[0],
            *states.state_charts(data, table),
            *signals[1:],
            *_checks(data, diagnosis),
        ],
    )
    report = backtested(report, data, fitted, settings, len(leading), portion(progress, share, 0.9))
    return with_forecast(report, data, fitted, len(leading), portion(progress, 0.9, 1.0))


def _signal(data: Prepared, found: Pass) -> Columns:
    assert found.smoothed and found.smoothed.signals and found.predicted  # noqa: PT018
    columns: Columns = dict(data.selection.axis())
    columns |= {f"observed{end}": data.rows.observed[:, j] for j, end in enumerate(data.suffixes)}
    columns |= banded_channels(data, "signal", found.smoothed.signals) | banded_channels(
        data, "prediction", found.predicted
    )
    columns |= {f"residual{end}": found.residuals[:, j] for j, end in enumerate(data.suffixes)}
    return columns | ({} if found.effective is None else {"effective_particles": found.effective})


def _parameter_findings(fitted: nonlinear.Fit) -> list[str]:
    texts = [
        f"{name} = {figure_with_error(one.value, one.std_error)}"
        if one.std_error
        else f"{name} = {figure(one.value)} ({'on its bound' if one.note == ON_BOUND else 'not settled by the data'})"
        for name, one in fitted.estimates.items()
        if one.note != HELD
    ]
    more = [f"{len(texts) - MOST_NAMED} more"] * (len(texts) > MOST_NAMED)
    errors = ", with their standard errors" if len(texts) > 1 else ", with its standard error"
    errors *= any(one.std_error for one in fitted.estimates.values())
    return [f"The fit gives {listed([*texts[:MOST_NAMED], *more])}{errors}."] if texts else []


def _lopsided(fitted: nonlinear.Fit) -> list[str]:
    """A standard error tells only of the likelihood's peak."""
    errors = fitted._filter.errors
    wider = [
        f"± {figure(error, 2)} for {name}"
        for (name, one), error in zip(fitted.estimates.items(), () if errors is None else errors, strict=False)
        if one.std_error and error > UNDERSTATED * one.std_error
    ]
    found = "The data say little of the size of some noise, so the standard errors are too hopeful."
    return [f"{found} Allow {listed(wider)}, as the bands do."] if wider else []


def _method_finding(fitted: nonlinear.Fit) -> str:
    title, reason = lowered(METHOD_TITLES[fitted.method]), fitted._filter.choice.reason
    return f"The {title} was chosen, since {reason}." if reason else f"The method is the {title}."


def _signal_charts(data: Prepared) -> list[Chart]:
    """Where the states set only the size of the noise, the signal is flat, and the prediction's band shows more."""
    charts: list[Chart] = []
    for channel, end, signal in zip(data.channels, data.suffixes, data.structure.signals, strict=True):
        if signal.uses(leaves_of(data.structure.states)):
            line, caption = (
                banded_line("Model", f"signal{end}"),
                "The model's value without noise, from all the data, with a 95% band.",
            )
        else:
            line, caption = (
                banded_line("Prediction", f"prediction{end}"),
                "About 19 values in 20 should lie in the band, which earlier rows predicted.",
            )
        lines = [Line(label="Observed", column=f"observed{end}", style="data"), line]
        title = f"The model and “{channel}”"
        charts.append(
            time_charts(data.selection)(
                name=f"signal{end}", title=title, caption=caption, table="signal", y_label=channel, lines=lines
            )
        )
    return charts[:MOST_CHANNEL_CHARTS]


def _checks(data: Prepared, diagnosis: Diagnosis) -> list[Chart]:
    def labels(channels: list[int]) -> dict[str, str]:
        return {f"residual{data.suffixes[j]}": data.channels[j] for j in channels[:MOST_CHANNEL_CHARTS]}

    charts: list[Chart] = [residual_chart(data.selection, "signal", labels(list(range(len(data.channels)))))]
    if diagnosis.tested:
        charts.append(
            autocorrelation_chart(labels(diagnosis.tested), min(len(diagnosis.residuals[j]) for j in diagnosis.tested))
        )
    if diagnosis.found.effective is not None:
        effective = time_charts(data.selection)(
            name="particles",
            title="Effective particles",
            caption="How many equal particles the weights are worth. Where few are left, the estimates are rough.",
            table="signal",
            y_label="Particles",
            lines=[Line(label="Effective particles", column="effective_particles")],
            log_y=True,
            diagnostic=True,
        )
        charts.append(effective)
    return charts
