"""The recordings of McMaster University's IPIX radar, which come as classic NetCDF."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimation.core.errors import InputError
from estimation.core.iq_imbalance import measure_imbalance
from estimation.data import limits
from estimation.data.dataset import Sampling, series_from_array
from estimation.data.formats.cf import Described
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable

CHANNELS = ("adc_like_I", "adc_like_Q", "adc_cross_I", "adc_cross_Q")


def read(
    variables: Mapping[str, Described], attributes: Mapping[str, Any], options: ReadOptions, account: Account
) -> RawTable:
    """One complex column a range bin, and then the time."""
    counts = variables["adc_data"].load()
    if counts.ndim not in (3, 4) or not counts.size or counts.shape[-1] not in (2, 4):
        raise InputError(f"adc_data has the shape {counts.shape}, which is not that of an IPIX recording.", "file")
    if counts.dtype == np.int8:
        counts = counts.view(np.uint8)  # classic NetCDF has no unsigned type to store them in
    sent = "HV"[: counts.shape[1]]
    if counts.ndim == 3:
        counts = counts[:, np.newaxis]
        sent = "V" if str(attributes.get("TX_polarization")).startswith("V") else "H"
    other = {"H": "V", "V": "H"}
    offered = [one + received for one in sent for received in (one, other[one])[: counts.shape[-1] // 2]]
    polarisation = choose("polarisation", options.polarisation or offered[0], offered)
    limits.check_shape(len(counts), 2 * counts.shape[2])

    def scalar(name: str, default: float) -> float:
        return float(variables[name].load().ravel()[0]) if name in variables and variables[name].size else default

    pair = (0, 1) if polarisation[0] == polarisation[1] else (2, 3)
    if CHANNELS[pair[0]] not in variables:
        account.warnings.append("The file does not say which channel is which. I, Q, cross I, cross Q was assumed.")
    sweeps = counts[:, sent.index(polarisation[0])]
    places = [scalar(CHANNELS[index], index) for index in pair]
    if not set(places) <= set(range(counts.shape[-1])):
        raise InputError(f"{CHANNELS[pair[0]]} or {CHANNELS[pair[1]]} is no channel of adc_data.", "file")
    in_phase, quadrature = (sweeps[..., int(place)].astype(np.float64) for place in places)

    account.choices["polarisation"] = offered
    account.offer("iq_correction")
    account.details |= {"Format": "IPIX NetCDF", "Polarisation": polarisation, "I/Q correction": "None"}
    samples = in_phase + 1j * quadrature
    if options.iq_correction is not False and in_phase.std() > 0 and quadrature.std() > 0:
        imbalance = measure_imbalance(samples)
        samples = imbalance.removed_from(samples)
        account.details["I/Q correction"] = f"Offset, gain and {imbalance.degrees:.1f}° of phase"
    if "range" in variables and variables["range"].size:
        ranges = variables["range"].load().ravel()
        account.details["Range"] = f"{ranges[0]:g} to {ranges[-1]:g} m"
    if frequency := scalar("RF_frequency", 0):
        account.details["Carrier"] = f"{frequency:g} GHz"
    names = [f"bin {index + 1}" for index in range(in_phase.shape[1])]
    columns = list(samples.T)
    if (rate := scalar("PRF", 0)) > 0:
        account.details["Pulse rate"] = f"{rate:g} Hz"
        names.append("time")
        columns.append(np.arange(len(counts)) / rate)
    sampling = Sampling(rate, round(frequency * 1e3, 3) * 1e6)  # the file has gigahertz, to seven digits
    return RawTable(names, [series_from_array("", column) for column in columns], sampling=sampling)
