"""Classic NetCDF, and in it the recordings of McMaster University's IPIX radar."""

import io
from typing import Any

import numpy as np

from estimation.core.errors import InputError
from estimation.core.iq_imbalance import measure_imbalance
from estimation.data import limits
from estimation.data.dataset import series_from_array
from estimation.data.formats.arrays import Variable, table_of
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable

CHANNELS = ("adc_like_I", "adc_like_Q", "adc_cross_I", "adc_cross_Q")


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(content), mmap=False, maskandscale=True) as file:
        if "adc_data" in file.variables:
            return _read_ipix(file, options, account)
        numeric = {name: variable for name, variable in file.variables.items() if variable.data.dtype.kind in "iuf"}
        arrays = {
            name: np.ma.filled(np.ma.asarray(variable[()], np.float64), np.nan) for name, variable in numeric.items()
        }
        return table_of({name: Variable.of(array) for name, array in arrays.items()}, options, account)


def _read_ipix(file: Any, options: ReadOptions, account: Account) -> RawTable:
    """One complex column a range bin, and then the time."""
    counts = file.variables["adc_data"].data
    if counts.ndim not in (3, 4) or counts.shape[-1] not in (2, 4):
        raise InputError(f"adc_data has the shape {counts.shape}, which is not that of an IPIX recording.", "file")
    if counts.dtype == np.int8:
        counts = counts.view(np.uint8)  # classic NetCDF has no unsigned type to store them in
    sent = "HV"[: counts.shape[1]]
    if counts.ndim == 3:
        counts = counts[:, np.newaxis]
        sent = "V" if getattr(file, "TX_polarization", b"H").startswith(b"V") else "H"
    other = {"H": "V", "V": "H"}
    offered = [one + received for one in sent for received in (one, other[one])[: counts.shape[-1] // 2]]
    polarisation = choose("polarisation", options.polarisation or offered[0], offered)
    limits.check_shape(len(counts), 2 * counts.shape[2])

    def scalar(name: str, default: float) -> float:
        return float(file.variables[name].data.ravel()[0]) if name in file.variables else default

    pair = (0, 1) if polarisation[0] == polarisation[1] else (2, 3)
    if CHANNELS[pair[0]] not in file.variables:
        account.warnings.append("The file does not say which channel is which. I, Q, cross I, cross Q was assumed.")
    sweeps = counts[:, sent.index(polarisation[0])]
    in_phase, quadrature = (sweeps[..., int(scalar(CHANNELS[index], index))].astype(np.float64) for index in pair)

    account.choices["polarisation"] = offered
    account.offer("iq_correction")
    account.details |= {"Format": "IPIX NetCDF", "Polarisation": polarisation, "I/Q correction": "None"}
    samples = in_phase + 1j * quadrature
    if options.iq_correction is not False and in_phase.std() > 0 and quadrature.std() > 0:
        imbalance = measure_imbalance(samples)
        samples = imbalance.removed_from(samples)
        account.details["I/Q correction"] = f"Offset, gain and {imbalance.degrees:.1f}° of phase"
    if "range" in file.variables:
        ranges = file.variables["range"].data
        account.details["Range"] = f"{ranges[0]:g} to {ranges[-1]:g} m"
    if frequency := scalar("RF_frequency", 0):
        account.details["Carrier"] = f"{frequency:g} GHz"
    names = [f"bin {index + 1}" for index in range(in_phase.shape[1])]
    columns = list(samples.T)
    if (rate := scalar("PRF", 0)) > 0:
        account.details["Pulse rate"] = f"{rate:g} Hz"
        names.append("time")
        columns.append(np.arange(len(counts)) / rate)
    return RawTable(names, [series_from_array("", column) for column in columns])
