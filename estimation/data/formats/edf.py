"""EDF, EDF+ and BDF recordings, in their physical units."""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.dataset import series_from_array
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable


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
    if content[192:197] in (b"EDF+D", b"BDF+D"):
        account.warnings.append("The recording may have pauses (EDF+D). Its time column counts as if it had none.")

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
    columns = [*(signal.data for signal in signals), np.arange(rows) / signals[0].sampling_frequency]
    return RawTable(
        [*(signal.label for signal in signals), "time"], [series_from_array("", column) for column in columns]
    )
