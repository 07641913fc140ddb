"""Telling a file's format from its contents, whatever its name."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from estimation.data import archives, limits, other_formats
from estimation.data.formats import (
    arff,
    delimited,
    edf,
    excel,
    hdf5,
    headerless,
    json_records,
    labview,
    markup,
    matlab,
    netcdf,
    numpy_files,
    octave,
    oscilloscopes,
    parquet,
    sigmf,
    wav,
)
from estimation.data.formats.positions import fit, geojson, gpx, igc, kml, nmea, rtklib, sentences, tcx
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

LARGE = 16 * limits.MEGABYTE


@dataclass(frozen=True)
class Format:
    title: str
    read: Callable[[bytes, ReadOptions, Account], RawTable]
    recognises: Callable[[bytes], bool] = lambda content: False
    # From this size a file is read in a process of its own: its library can crash, or take any amount of memory.
    isolated_from: float = math.inf


def opens_with(signature: bytes) -> Callable[[bytes], bool]:
    return lambda content: bool(re.match(signature, content[:512], re.DOTALL))


def unless_laid_out(read: Callable[[bytes, ReadOptions, Account], RawTable]) -> Callable[..., RawTable]:
    """A log is also lines of fields, and is read as those for a user who says how they are laid out."""

    def read_either(text: bytes, options: ReadOptions, account: Account) -> RawTable:
        if options.separator is None and options.header_row is None and options.data_row is None:
            return read(text, options, account)
        account.details["Format"] = FORMATS["text"].title
        return delimited.read(text, options, account)

    return read_either


# In each group, the first to recognise a file reads it.
BINARY_FORMATS = {
    "workbook": Format("Workbook", excel.read, opens_with(rb"\xd0\xcf\x11\xe0"), 0),
    "parquet": Format("Parquet", parquet.read, opens_with(rb"PAR1[^\x20-\x7e]"), 0),
    "arrow": Format("Arrow", parquet.read_arrow, opens_with(rb"ARROW1\0"), 0),
    "arrow stream": Format("Arrow stream", parquet.read_arrow, parquet.is_arrow_stream, 0),
    "matlab 7.3": Format("MATLAB 7.3", matlab.read_version73, matlab.is_version73, 0),
    "matlab": Format("MATLAB", matlab.read_classic, opens_with(rb"MATLAB 5\.0 MAT"), 0),
    "hdf5": Format("HDF5", hdf5.read, hdf5.is_hdf5, 0),
    "netcdf": Format("NetCDF", netcdf.read, opens_with(rb"CDF[\x01\x02\x05]"), 0),
    "edf": Format("EDF", edf.read, edf.is_edf),
    "npy": Format("NumPy", numpy_files.read_one, opens_with(rb"\x93NUMPY")),
    "npz": Format("NumPy archive", numpy_files.read_many),
    "wav": Format("WAV", wav.read, opens_with(wav.SIGNATURE)),
    "sigmf": Format("SigMF", sigmf.read),
    "samples": Format("Samples with no header", headerless.read),
    "fit": Format("FIT", fit.read, fit.is_fit, limits.MEGABYTE),
    "geojson sequence": Format("GeoJSON", geojson.read, geojson.is_sequence, LARGE),
    "binary nmea": Format("NMEA 0183", nmea.read, sentences.is_binary_log, LARGE),
}
TEXT_FORMATS = {  # these get the file as UTF-8, with a line feed between lines
    "gpx": Format("GPX", gpx.read, gpx.is_gpx, LARGE),
    "tcx": Format("TCX", tcx.read, tcx.is_tcx, LARGE),
    "kml": Format("KML", kml.read, kml.is_kml, LARGE),
    "igc": Format("IGC", unless_laid_out(igc.read), igc.is_igc, LARGE),
    "rtklib": Format("RTKLIB solution", unless_laid_out(rtklib.read), rtklib.is_solution, LARGE),
    "nmea": Format("NMEA 0183", unless_laid_out(nmea.read), sentences.is_log, LARGE),
    "geojson": Format("GeoJSON", geojson.read, geojson.is_geojson, LARGE),
    "json": Format("JSON", json_records.read, json_records.is_json, LARGE),
    "html": Format("HTML", markup.read_html, markup.is_html, LARGE),
    "spreadsheet-xml": Format("Excel 2003 XML", markup.read_spreadsheet_xml, markup.is_spreadsheet_xml, LARGE),
    "labview": Format("LabVIEW", labview.read, labview.is_lvm),
    "arff": Format("ARFF", arff.read, arff.is_arff),
    "octave": Format("Octave text", octave.read, octave.is_octave),
    "tektronix": Format("Tektronix CSV", oscilloscopes.read_tektronix, oscilloscopes.is_tektronix),
    "text": Format("Delimited text", delimited.read),
}
FORMATS = BINARY_FORMATS | TEXT_FORMATS


def binary_format(content: bytes, name: str, options: ReadOptions) -> str | None:
    """None for what may be text."""
    if archive := archives.open_archive(content):
        return archives.format_of(archive)
    if found := _first_to_recognise(BINARY_FORMATS, content):
        return found
    if options.sample_type:
        return "samples"
    sigmf.refuse_half(content, name)
    headerless.refuse_by_name(content, name)
    other_formats.refuse_if_known(content, name)
    # Version 4 has no signature.
    return "matlab" if name.lower().endswith(".mat") and b"\0\0" in content[:4] else None


def text_format(text: bytes) -> str:
    if found := _first_to_recognise(TEXT_FORMATS, text):
        return found
    markup.refuse_other_markup(text)
    return "text"


def _first_to_recognise(formats: dict[str, Format], content: bytes) -> str | None:
    return next((name for name, file_format in formats.items() if file_format.recognises(content)), None)
