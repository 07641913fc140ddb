"""Telling a file's format from its contents, whatever its name."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from estimation.core.errors import InputError
from estimation.data import archives, limits
from estimation.data.formats import delimited, edf, excel, gpx, json_records, matlab, netcdf, numpy_files, parquet
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

LARGE = 16 * limits.MEGABYTE


@dataclass(frozen=True)
class Format:
    title: str
    read: Callable[[bytes, ReadOptions, Account], RawTable]
    # From this size a file is read in a process of its own: its library can crash, or take any amount of memory.
    isolated_from: float = math.inf


FORMATS = {
    "text": Format("Delimited text", delimited.read),
    "json": Format("JSON", json_records.read, LARGE),
    "gpx": Format("GPX", gpx.read, LARGE),
    "workbook": Format("Workbook", excel.read, 0),
    "parquet": Format("Parquet", parquet.read, 0),
    "npy": Format("NumPy", numpy_files.read_one),
    "npz": Format("NumPy archive", numpy_files.read_many),
    "matlab": Format("MATLAB", matlab.read_classic, 0),
    "hdf5": Format("MATLAB 7.3 or HDF5", matlab.read_hdf5, 0),
    "netcdf": Format("NetCDF", netcdf.read, 0),
    "edf": Format("EDF", edf.read),
}
SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"PAR1[^\x20-\x7e]": "parquet",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"MATLAB 7\.3|\x89HDF": "hdf5",
    rb"MATLAB 5\.0 MAT": "matlab",
    rb"CDF[\x01\x02]": "netcdf",
}
OTHER_FILES = {
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded",
    rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "an archive other than zip or gzip",
    rb".{257}ustar[ \x00]": "an archive other than zip or gzip",
    rb"SQLite format 3": "an SQLite database",
    rb"RIFF....WAVE|ID3[\x02-\x04]": "a sound recording",
    rb"\x7fELF|MZ.\x00": "a program",
    rb"ARROW1": "in Arrow's format",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data that it points to",
}


def binary_format(content: bytes, name: str) -> str | None:
    """None for what may be text."""
    opening = content[:512]
    if opening.startswith(b"PK\x03\x04"):
        return archives.zipped_format(content)
    if edf.is_edf(opening):
        return "edf"
    for signature, found in SIGNATURES.items():
        if re.match(signature, opening):
            return found
    for signature, description in OTHER_FILES.items():
        if re.match(signature, opening, re.DOTALL):
            raise InputError(f"The file is {description}. Save the data as CSV, Excel, Parquet, .npy or .mat.", "file")
    # Version 4 has no signature.
    return "matlab" if name.lower().endswith(".mat") and b"\0\0" in opening[:4] else None


def text_format(text: bytes) -> str:
    if gpx.is_gpx(text):
        return "gpx"
    if re.match(rb"(?i)\s*<(\?xml|!doctype|html|table)", text[:1_024]):
        raise InputError("The file is a web page or XML, and not a table. A download may have failed.", "file")
    return "json" if json_records.is_json(text) else "text"
