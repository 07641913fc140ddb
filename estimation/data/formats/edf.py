"""EDF, EDF+ and BDF recordings, in their physical units."""

import re
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.wording import counted, some
from estimation.data import limits
from estimation.data.dataset import Sampling, series_from_array
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable

ONSET = re.compile(rb"[-+]\d+(\.\d*)?(?=[\x14\x15])")


def is_edf(content: bytes) -> bool:
    has_version = content.startswith((b"0       ", b"\xffBIOSEMI"))
    return has_version and b"\n" not in content[:256] and content[184:192].strip().isdigit()


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    """The channels of one sampling rate, and then the time."""
    import edfio

    with warnings.catch_warnings(action="ignore"):
        recording = (edfio.read_edf if content.startswith(b"0") else edfio.read_bdf)(content, header_encoding="latin-1")
    if 0 <= recording.num_data_records < (promised := int(content[236:244])):
        found = recording.num_data_records
        account.warnings.append(
            f"The file is cut short: it has {found:,} of the {promised:,} records that its header says."
        )

    by_rate: dict[str, list[Any]] = defaultdict(list)
    for signal in recording.signals:
        by_rate[f"{signal.sampling_frequency:g} Hz"].append(signal)
    if not by_rate:
        raise InputError("The recording has annotations and no signals.", "file")
    rate = max(by_rate, key=lambda name: len(by_rate[name]))
    if len(by_rate) > 1:
        account.choices["variable"] = list(by_rate)
        if options.variable:
            rate = choose("variable", options.variable, list(by_rate))
        else:
            others = some([name for name in by_rate if name != rate])
            account.warnings.append(f"The channels at {rate} were read. The option variable can choose {others}.")
    signals = by_rate[rate]
    rows = len(signals[0].digital)
    limits.check_shape(rows, len(signals) + 1)
    account.details["Sampling rate"] = rate
    account.details["Units"] = ", ".join(dict.fromkeys(signal.physical_dimension or "none" for signal in signals))
    sampling = Sampling(rate=signals[0].sampling_frequency)
    times = np.arange(rows) / signals[0].sampling_frequency
    if content[192:197] in (b"EDF+D", b"BDF+D") and rows:
        times = _with_pauses(times, _onsets(content, recording.num_data_records), account)
    columns = [series_from_array("", column) for column in (*(signal.data for signal in signals), times)]
    return RawTable([*(signal.label for signal in signals), "time"], columns, sampling=sampling)


def _onsets(content: bytes, records: int) -> Floats | None:
    """When each record begins, which the first channel of annotations opens with. edfio does not give them."""
    count, sample_bytes = int(content[252:256]), 2 if content.startswith(b"0") else 3
    labels = [content[at : at + 16] for at in range(256, 256 + 16 * count, 16)]
    channel = next((place for place, label in enumerate(labels) if label[1:] == b"DF Annotations "), None)
    if channel is None:
        return None
    lengths_at = 256 + 216 * count
    sizes = [sample_bytes * int(content[at : at + 8]) for at in range(lengths_at, lengths_at + 8 * count, 8)]
    first, step = 256 * (count + 1) + sum(sizes[:channel]), sum(sizes)
    found = [ONSET.match(content, at, at + sizes[channel]) for at in range(first, first + records * step, step)]
    onsets = np.array([float(onset[0]) if onset else np.nan for onset in found])
    return onsets if np.isfinite(onsets).all() else None


def _with_pauses(times: Floats, onsets: Floats | None, account: Account) -> Floats:
    if onsets is None or (np.diff(onsets) <= 0).any():
        account.warnings.append(
            "The recording may have pauses (EDF+D), but the times of its records are absent or out of order. "
            "Its time column counts as if it had none."
        )
        return times
    by_record = times.reshape(len(onsets), -1)
    delays = onsets - onsets[0] - by_record[:, 0]
    # Onsets are rounded, so less than half a sample is no pause.
    if len(times) < 2 or np.abs(delays).max() < times[1] / 2:
        return times
    if pauses := int((np.diff(delays) >= times[1] / 2).sum()):
        account.warnings.append(
            f"The recording has {counted(pauses, 'pause')} (EDF+D), of {delays[-1]:,.6g} s in all. "
            "Its time column jumps there."
        )
    return np.ravel(by_record + delays[:, np.newaxis])
