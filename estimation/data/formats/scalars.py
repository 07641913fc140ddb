"""The rates and the carrier that are saved as single numbers beside an array."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from estimation.data.raw import Account, quoted

_RATE, _INTERVAL = "(rate|freq|frequency)", "(interval|period|time)"
_PULSE, _SAMPLE = "(pulse|(pulse|chirp|sweep)rep(etition)?)", "(adc|baseband)?samp(le|ling)?"
# For each quantity, its names as a frequency and as an interval.
NAMES = {
    "pulse_rate": (f"prf|fprf|{_PULSE}{_RATE}", f"pri|prt|tpri|ipp|{_PULSE}{_INTERVAL}|chirp(period|interval)"),
    "sample_rate": (
        f"fs|sr|srate|sfreq|fsamp(le|ling)?|fadc|adcrate|{_SAMPLE}{_RATE}",
        f"dt|ts|deltat|timestep|tsamp|tinterval|xdelta|{_SAMPLE}{_INTERVAL}",
    ),
    "carrier": (
        "fc|f0|rf|f?carrier|fcent(er|re)|inputcenter|(carrier|cent(er|re)|rf|radar|operating)?freq(uency)?",
        "",
    ),
}
HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "sps": 1, "ksps": 1e3, "msps": 1e6}
SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6, "ns": 1e-9}
# Beside real numbers, a low fc is a filter's cut-off, and a frequency of 12 says that they are monthly.
LEAST_CARRIER, LEAST_REAL_CARRIER = 1e3, 1e6


@dataclass(frozen=True)
class Stated:
    name: str
    hertz: float

    def __str__(self) -> str:
        return f"{self.hertz:,.10g} Hz, from {quoted(self.name)}"


@dataclass(frozen=True)
class Scalars:
    pulse_rate: Stated | None = None
    sample_rate: Stated | None = None
    carrier: Stated | None = None

    @property
    def samples_a_pulse(self) -> int | None:
        """From one pulse to the next, if the file has both rates and they differ."""
        if not self.pulse_rate or not self.sample_rate:
            return None
        samples = round(self.sample_rate.hertz / self.pulse_rate.hertz)
        return samples if samples > 1 else None


def meaning_of(name: str) -> tuple[str, float, bool] | None:
    """The quantity, the size of its unit, and whether it is given as an interval."""
    letters = re.sub(r"[\W_]+", "", name[-100:].rpartition(".")[2]).lower()
    for quantity, patterns in NAMES.items():
        for pattern, units in zip(patterns, (HERTZ, SECONDS), strict=True):
            if pattern and (found := re.fullmatch(f"({pattern})((in)?(?P<unit>{'|'.join(units)}))?", letters)):
                return quantity, units.get(found["unit"], 1), units is SECONDS
    return None


def scalars_beside(array: str, numbers: Mapping[str, float], is_complex: bool, account: Account) -> Scalars:
    """Of two that mean the same, the one in the array's own struct or group is taken."""
    found: dict[str, Stated] = {}
    groups = {name: name.rpartition(".")[0] for name in numbers}
    for name in sorted(numbers, key=lambda name: -len(groups[name]) if array.startswith(f"{groups[name]}.") else 0):
        value, meaning = numbers[name], meaning_of(name)
        if meaning is None or meaning[0] in found or not 1e-15 <= value <= 1e15:
            continue
        quantity, unit, is_interval = meaning
        hertz = float(f"{1 / (value * unit) if is_interval else value * unit:.15g}")
        if _is_plausible(quantity, name, hertz, is_complex):
            found[quantity] = Stated(name, hertz)
        elif is_complex:
            wanted = "seconds" if is_interval else "hertz"
            account.warnings.append(f"{quoted(name)} is {value:g}, which is unlikely in {wanted}, and was not used.")
    return Scalars(**found)


def rate_of_rows(scalars: Scalars, rows_are: str, account: Account) -> Stated | None:
    """`rows_are` is the fastest of the axes that run down the rows."""
    pulse_rate, sample_rate = scalars.pulse_rate, scalars.sample_rate
    if rows_are == "time":
        return sample_rate or pulse_rate
    if rows_are != "pulses":
        return None
    if sample_rate and pulse_rate:
        account.details["Rate in fast time"] = str(sample_rate)
    elif sample_rate:
        account.warnings.append(
            f"The rows were taken for pulses, and {quoted(sample_rate.name)} for the sampling within a pulse. "
            f"If there are {sample_rate.hertz:,.10g} rows a second, set the option sampling_rate to that."
        )
    return pulse_rate


def _is_plausible(quantity: str, name: str, hertz: float, is_complex: bool) -> bool:
    """A number without its unit may be in gigahertz or microseconds, and a short name may mean something else."""
    if quantity == "carrier":
        return hertz >= (LEAST_CARRIER if is_complex else LEAST_REAL_CARRIER)
    if quantity == "pulse_rate":
        return hertz > 1
    last = name.rpartition(".")[2].lower()
    return hertz >= {"sr": 50, "ts": 1e-5}.get(last, 1e-12)  # a Sharpe ratio, and a timestamp
