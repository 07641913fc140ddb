"""The small tables that an autoregression report shows as text."""

from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.report import Tables
from estimation.analyses.views import Listing
from estimation.autoregression import Fit, methods

MOST_COLUMNS = 16


def build_listings(data: Prepared, fit: Fit, tables: Tables) -> list[Listing]:
    frequency, time = data.clock.frequency_unit, data.clock.time_unit
    noise = {"noise_variance": "Noise variance", "true_noise_variance": "True noise variance", "snr_db": "SNR (dB)"}
    channel_headings = {
        "number": "Number",
        "channel": "Channel",
        "mean": "Mean",
        "variance": "Variance",
        **({} if fit.method in methods.IGNORING_NOISE else noise),
        "prediction_rmse": "Prediction error",
        "holdout_rmse": "When withheld",
        "least_squares_holdout_rmse": "By least squares",
        "ljung_box_p_value": "Whiteness (p)",
    }
    return [
        Listing(
            title="Channels",
            caption="A small p-value means that the channel's residuals are still correlated.",
            table="channels",
            columns={name: title for name, title in channel_headings.items() if name in tables["channels"].columns},
        ),
        Listing(
            title="Coefficient matrices",
            caption="Each row gives the weights with which earlier samples of every channel enter one channel.",
            table="matrices",
            columns={"matrix": "Matrix", "to": "To"}
            | {f"from_{number}": f"From {name}" for number, name in enumerate(data.names[:MOST_COLUMNS], 1)},
        ),
        Listing(
            title="Poles",
            caption="The most lasting come first. A damping ratio near 0 rings long, and 1 does not ring at all.",
            table="poles",
            columns={
                "pole": "Pole",
                "modulus": "Modulus",
                "angle": "Angle (radians)",
                "frequency": f"Frequency ({frequency})",
                "period": f"Period ({time})",
                "damping_ratio": "Damping ratio",
                "half_life": f"Half-life ({time})",
            },
        ),
    ]
