"""The steps that clean a recording. Each says what it did, and which setting turns it off."""

from dataclasses import replace

import numpy as np

from estimation.analyses.autoregression.channels import Channels
from estimation.analyses.transforms import TAKING_CHANGES
from estimation.analyses.trust import Caveat
from estimation.analyses.wording import some_names
from estimation.autoregression import cleaning
from estimation.core.wording import figure, listed

DRIFT_CUTOFF, DRIFT_HERTZ = 0.002, 0.5  # the lower of the two. The first is in cycles a sample
MAINS = (50.0, 60.0)
MAINS_REACH = 0.5  # Hz
HARMONICS = 7
LEAST_DECIMATED_ROWS = 30  # for each channel
# Shares of a channel's variance that are only the rounding of single precision, and of a rate worked out from levels.
SINGLE_PRECISION, DERIVED_RATE = 1e-10, 1e-5


def without_dropouts(channels: Channels) -> Channels:
    lost = np.column_stack([cleaning.dropouts(channel) for channel in channels.samples.T])
    if not lost.any():
        return channels
    names = [name for name, own in zip(channels.names, lost.T, strict=True) if own.any()]
    warning = (
        f"In {channels.selection.where(lost.any(axis=1))}, {some_names(names)} jumped far out of range and stayed "
        "there, as when a sensor comes off. Those values were taken as gaps. Set keep_bad_values to use them as given."
    )
    return replace(
        channels, selection=channels.selection.warn(warning), samples=np.where(lost, np.nan, channels.samples)
    )


def without_dependent(channels: Channels) -> Channels:
    """An exact copy stays, to be refused by name: it is a slip in the choice of columns."""
    has_changes = bool(set(channels.transforms) & set(TAKING_CHANGES))
    samples, names = channels.samples, channels.names
    found = {
        index: sources
        for index, sources in cleaning.dependent_channels(
            samples, DERIVED_RATE if has_changes else SINGLE_PRECISION
        ).items()
        if not np.array_equal(samples[:, index], samples[:, sources[0]], equal_nan=True)
    }
    if not found:
        return channels
    index, sources = next(iter(found.items()))
    relation = "is a multiple of" if len(sources) == 1 else "is a weighted sum of"
    cause = f"“{names[index]}” {relation} {some_names([names[source] for source in sources])} but for rounding"
    if len(sources) > 1 and np.nanstd(samples[:, [*sources, index]].sum(axis=1)) < 0.2 * np.nanstd(samples[:, index]):
        cause = (
            "The channels sum to zero but for rounding, as under an average reference. That mixes each into all the "
            "others, which can show as links. They are linearly dependent"
        )
    warning = f"{cause}, so {some_names([names[one] for one in found])} had to be left out."
    kept = [one for one in range(len(names)) if one not in found]
    return replace(
        channels,
        selection=channels.selection.warn(Caveat(f"{warning} Set keep_all_channels to fit them all.")),
        names=[names[one] for one in kept],
        samples=samples[:, kept],
        transforms=[channels.transforms[one] for one in kept],
    )


def without_drift(channels: Channels) -> Channels:
    """From every channel alike, if any has some."""
    clock, trials = channels.clock, channels.trials
    if not cleaning.has_drift(channels.samples, trials):
        return channels
    cutoff = min(DRIFT_CUTOFF, DRIFT_HERTZ / clock.rate) if clock.in_hertz else DRIFT_CUTOFF
    what = f"Drift below about {figure(cutoff * clock.rate, 2)} {clock.frequency_unit}"
    if cleaning.usual_length(trials) < cleaning.CUBIC_ROWS:
        what = "The offset and any drift of each trial" if len(trials) > 1 else "A straight drift"
    warning = f"{what} was removed, and the signal and its forecast are without it. Set transform to none to keep it."
    samples = cleaning.without_drift(channels.samples, trials, cutoff)
    return replace(channels, selection=channels.selection.warn(warning), samples=samples)


def without_mains(channels: Channels) -> Channels:
    rate, trials, samples = channels.clock.rate, channels.trials, channels.samples
    if not channels.clock.in_hertz:
        return channels
    reach, selection = MAINS_REACH / rate, channels.selection
    for mains in (mains for mains in MAINS if mains < 0.49 * rate):
        # Harmonics above half the rate fold back.
        folded = [abs((mains * multiple + rate / 2) % rate - rate / 2) for multiple in range(1, HARMONICS + 1)]
        wanted = [hertz for hertz in dict.fromkeys(np.round(folded, 3).tolist()) if 2 < hertz < 0.495 * rate]
        present = cleaning.spectral_lines(samples, trials, [hertz / rate for hertz in wanted], reach)
        if not present[0]:
            continue
        lines = [hertz for hertz, is_present in zip(wanted, present, strict=True) if is_present]
        for hertz in lines:
            samples = cleaning.without_line(samples, trials, hertz / rate, reach)
        more = f", with its harmonics at {listed([figure(hertz) for hertz in lines[1:]])} Hz" if lines[1:] else ""
        selection = selection.warn(
            f"Mains hum at {mains:g} Hz was removed{more}. Set remove_mains to false to keep it."
        )
    return replace(channels, selection=selection, samples=samples)


def decimated(channels: Channels) -> Channels:
    """Filtered samples follow almost exactly from their neighbours, and a model would spend itself on the filter."""
    samples, trials, clock = channels.samples, channels.trials, channels.clock
    if (edge := cleaning.pass_band_edge(samples, trials)) is None:
        return channels
    factor = min(
        int(0.5 / edge), len(samples) // (LEAST_DECIMATED_ROWS * samples.shape[1]), cleaning.usual_length(trials) // 10
    )
    band = f"The channels are band-limited to about {figure(edge * clock.rate, 2)} {clock.frequency_unit}"
    if factor < 2:
        return replace(
            channels, selection=channels.selection.warn(f"{band}. The order is high because of that filter.")
        )
    kept = np.ones(len(samples), np.bool_)
    for rows in trials:
        kept[rows] = np.arange(rows.stop - rows.start) % factor == 0
    warning = f"{band}, so they were decimated to one row in {factor}. Set decimate to false to use every row."
    selection = channels.selection.take(kept, warning)
    return replace(channels, selection=selection, samples=samples[kept], clock=clock.thinned(factor))
