"""The paper's two processes and one whose coefficients change, and how a study judges a fit of them."""

from collections.abc import Mapping

import numpy as np

from estimation import autoregression
from estimation.analyses.autoregression.coefficients import at_order
from estimation.analyses.autoregression.inputs import AutoregressionSettings, Prepared
from estimation.analyses.declaration import Scenario
from estimation.analyses.errors import in_request_fields
from estimation.analyses.evaluation import Curve, Evaluation, Measure, curve_rows
from estimation.analyses.settings import change_setting, length_setting
from estimation.autoregression import Fit, Model
from estimation.autoregression.model import coefficient_name, matched_poles, stationary_covariance
from estimation.autoregression.settings import ByChannel
from estimation.core.arrays import Floats
from estimation.core.diagnostics import root_mean_square
from estimation.core.errors import InputError
from estimation.core.progress import Progress
from estimation.core.settings import Settings, setting
from estimation.data import Dataset

MOST_SAMPLES = 1_000_000
MOST_CELLS = 20_000_000
MOST_COEFFICIENTS = 1_024
MOST_DECIBELS = 100
MEASURED_POLES = 8
MEASURED_COEFFICIENTS = 16

# Hasan's process, as the paper's (43) has it but with our signs.
PAPER_COEFFICIENTS = np.array([[[0.71, -0.32], [0.88, 0.24]], [[-0.57, 0.15], [0.49, 0.30]]])
# A slower rhythm, in which the second channel leads the first.
CHANGED_COEFFICIENTS = np.array([[[0.3, 0.5], [0.0, 1.5]], [[-0.2, 0.0], [0.0, -0.85]]])


class TwoChannelSettings(Settings):
    length: int = length_setting(1_024, "samples", 30, MOST_SAMPLES)
    snr: ByChannel = setting(
        10.0, "Signal-to-noise ratio", "One for all channels, or one for each with commas between.", unit="dB"
    )


class FadingSettings(TwoChannelSettings):
    doppler: float = setting(
        0.1, "Doppler rate", "The greatest Doppler shift.", unit="cycles a sample", ge=1e-4, lt=0.5
    )
    correlation: float = setting(0.6, "Correlation", "Between any two channels.", ge=-0.99, le=0.99)
    channels: int = setting(2, "Channels", "How many fading channels.", ge=1, le=16)
    order: int = setting(
        2, "Order", "Up to this lag the correlation is the Bessel function.", unit="lags", ge=1, le=100
    )


class ChangingRhythmSettings(TwoChannelSettings):
    length: int = length_setting(3_000, "samples", 30, MOST_SAMPLES)
    change_at: float = change_setting()


def _dataset(clean: Mapping[int, Model], settings: TwoChannelSettings, seed: int) -> Dataset:
    """`clean` has each model under its first row. The noise stays at the level that the first one gives it."""
    channels, ratios = clean[0].channels, np.atleast_1d(settings.snr)
    if len(ratios) not in (1, channels) or np.abs(ratios).max() > MOST_DECIBELS:
        message = f"Give one ratio, or one for each of {channels} channels, within {MOST_DECIBELS} dB of zero."
        raise InputError(message, "settings.snr")
    if settings.length * (clean[0].coefficients.size + 3 * channels) > MOST_CELLS:
        raise InputError(
            "With its true coefficients this would be too large a table. Make it shorter.", "settings.length"
        )
    noise = np.diag(stationary_covariance(clean[0]))[:channels] / 10 ** (ratios / 10)
    stages = {row: Model(model.coefficients, model.drive_covariance, noise) for row, model in clean.items()}
    run = autoregression.simulate(stages[0], settings.length, seed=seed, changes=stages)
    spans = np.diff([*stages, settings.length])
    truth = np.repeat([model.coefficients for model in stages.values()], spans, axis=0)

    names = [f"channel_{index + 1}" for index in range(channels)]
    return Dataset.from_columns(
        dict(zip(names, run.samples.T, strict=True))
        | {f"true_{name}": signal for name, signal in zip(names, run.signal.T, strict=True)}
        | {f"true_noise_variance_{name}": np.full(settings.length, v) for name, v in zip(names, noise, strict=True)}
        | {f"true_{coefficient_name(*place)}": truth[:, *place] for place in np.ndindex(truth.shape[1:])}
    )


def _synthetic(settings: TwoChannelSettings, seed: int) -> Dataset:
    return _dataset({0: Model(PAPER_COEFFICIENTS)}, settings, seed)


def _fading(settings: FadingSettings, seed: int) -> Dataset:
    channels = settings.channels
    if channels**2 * settings.order > MOST_COEFFICIENTS:
        highest = MOST_COEFFICIENTS // channels**2
        raise InputError(f"{channels} channels allow an order up to {highest}.", "settings.order")
    with in_request_fields():
        model = autoregression.fading_model(
            settings.doppler, channels=channels, correlation=settings.correlation, order=settings.order
        )
    return _dataset({0: model}, settings, seed)


def _changing(settings: ChangingRhythmSettings, seed: int) -> Dataset:
    row = max(int(settings.change_at * settings.length), 1)
    return _dataset({0: Model(PAPER_COEFFICIENTS), row: Model(CHANGED_COEFFICIENTS)}, settings, seed)


SCENARIOS = (
    Scenario(
        "ar-paper",
        "Two noisy channels",
        "A second-order process of two coupled channels that share a rhythm, 10 dB above their noise.",
        TwoChannelSettings,
        _synthetic,
    ),
    Scenario(
        "ar-fading",
        "Fading radio channels",
        "Correlated mobile channels with a Bessel correlation. Their sharp poles defeat methods that ignore noise.",
        FadingSettings,
        _fading,
    ),
    Scenario(
        "ar-change",
        "A change of rhythm",
        "Halfway, the rhythm slows and the other channel takes the lead. A dual filter that forgets can follow.",
        ChangingRhythmSettings,
        _changing,
        suggested={"method": "dual-kalman", "order": 2, "forgetting": 0.99},
    ),
)


def evaluate(
    data: Prepared, fit: Fit, settings: AutoregressionSettings, scenario: Dataset, progress: Progress
) -> Evaluation:
    truth = data.truth
    assert truth.coefficients is not None
    assert truth.signals is not None
    order = max(fit.model.order, truth.coefficients.shape[1])
    found, true = at_order(fit.model.coefficients, order), at_order(truth.coefficients[-1], order)
    signal = (fit.online or autoregression.recover(fit.model, data.samples, progress=progress)).signal
    measures = [
        Measure("coefficients", "Error in the coefficients", "error", float(root_mean_square(found - true))),
        Measure("signal", "Error in the recovered signal", "error", float(root_mean_square(signal - truth.signals))),
        *_pole_measures(fit.model, Model(truth.coefficients[-1])),
    ]
    for place, value in list(np.ndenumerate(fit.model.coefficients))[:MEASURED_COEFFICIENTS]:
        name = coefficient_name(*place)
        std_error = float(fit.std_errors.coefficients[place])
        measures.append(Measure(name, name, "estimate", value, float(true[place]), std_error))
    return Evaluation(measures, _convergence(fit, truth.coefficients, order), lost=not fit.model.is_stable)


def _pole_measures(model: Model, truth: Model) -> list[Measure]:
    measures = []
    pairs = zip(matched_poles(model.poles, truth.poles), truth.poles[:MEASURED_POLES], strict=False)
    for number, (found, true) in enumerate(pairs, 1):
        # Measured from the true angle, so that it does not wrap.
        angle = float(np.angle(true) + np.angle(found * true.conjugate()))
        measures += [
            Measure(f"p{number}_modulus", f"Modulus of pole {number}", "estimate", abs(found), abs(true)),
            Measure(f"p{number}_angle", f"Angle of pole {number}", "estimate", angle, float(np.angle(true))),
        ]
    return measures


def _convergence(fit: Fit, truth: Floats, order: int) -> list[Curve]:
    if not (fit.online and fit.path):
        return []
    kept = curve_rows(len(fit.path.steps))
    steps = fit.path.steps[kept]
    errors = at_order(fit.path.coefficients[kept], order) - at_order(truth[steps], order)
    curve = Curve(
        name="coefficients",
        title="Error in the coefficients over time",
        caption="For the filters. Lower is better.",
        x_label="Sample",
        y_label="RMSE of the coefficients",
        x=steps + 1,
        values=np.mean(errors**2, axis=(1, 2, 3)),
        is_error=True,
        claimed=np.mean(fit.path.std_errors[kept] ** 2, axis=(1, 2, 3)),
        log_y=True,
    )
    paths = [
        Curve(
            name=name,
            title=f"Convergence of {name}",
            caption=f"The filters' mean estimate. The truth at the end is {truth[-1, 0, i, j]:.3g}.",
            x_label="Sample",
            y_label=name,
            x=steps + 1,
            values=fit.path.coefficients[kept, 0, i, j],
        )
        for i, j in np.ndindex((min(fit.model.channels, 2),) * 2)
        if (name := coefficient_name(0, i, j))
    ]
    return [curve, *paths]
