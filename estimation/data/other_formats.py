"""Formats that are not read, each refused by its name and with what to do."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import PurePosixPath

from estimation.core.errors import InputError

OPENING_BYTES = 1_024
SAVE = "Save the data as CSV, Excel, Parquet, .npy or .mat"
UNPACK = "Unpack it first, or pack it as zip, tar, gzip, bzip2 or xz"
# What no text holds. A signature of plain letters needs one after it, or a table's header could pass for it.
BINARY = rb".*?[\x00-\x08]"


@dataclass(frozen=True)
class OtherFormat:
    description: str
    advice: str = SAVE
    signature: bytes = b""
    suffixes: tuple[str, ...] = ()  # of its binary files that have no signature
    header: str = ""  # the suffix of the file that describes those

    def refusal(self) -> InputError:
        return InputError(f"The file is {self.description}. {self.advice}.", "file")


def _by_mne(reader: str) -> str:
    return f"Export it as EDF, in Python with mne.io.{reader}.export('data.edf')"


EEGLAB = OtherFormat(
    "part of an EEGLAB dataset, whose samples are in a .fdt file",
    "In EEGLAB, export it as EDF with pop_writeeeg(EEG, 'data.edf', 'TYPE', 'EDF')",
    suffixes=(".fdt",),
    header=".set",
)
OTHER_FORMATS = (
    # Statistics
    OtherFormat(
        "a Stata dataset",
        "In Stata, save it as CSV with: export delimited data.csv",
        rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00",
    ),
    OtherFormat(
        "an R data file (.rds or .RData)",
        "In R, save the table as CSV with write.csv(x, 'data.csv')",
        rb"RD[ABX][23]\r?\n[ABX]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\n[23]\n\d{6}\n(131840|197888)\n",
    ),
    OtherFormat(
        "a SAS dataset",
        "In SAS, save it as CSV with: proc export data=x outfile='data.csv' dbms=csv; run",
        rb"\0{12}\xc2\xea\x81[\x60\x63]|HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\* ",
    ),
    OtherFormat(
        "an SPSS dataset",
        "In SPSS, save it as CSV with File > Export > CSV Data",
        rb"\$FL[23]@\(#\)|.{40}ASCII SPSS PORT FILE",
    ),
    OtherFormat(
        "an EViews workfile",
        "In EViews, save it as CSV with: wfsave(type=text) data.csv",
        rb"New MicroTSP Workfile|EViews File V\d",
        (".wf1",),
    ),
    OtherFormat("in Octave's binary format", "In Octave, save it with: save -v7 data.mat", rb"Octave-1-[LB]"),
    OtherFormat("an IDL save file", "In IDL, save the data with WRITE_CSV", rb"SR\0[\x04\x06]\0"),
    # Physiology
    OtherFormat(
        "part of a BrainVision recording (.vhdr, .vmrk and .eeg)",
        _by_mne("read_raw_brainvision('x.vhdr')"),
        rb"(\xef\xbb\xbf)?Brain ?Vision [\w -]{0,30}(Header|Marker) File",
        (".eeg", ".dat"),
        ".vhdr",
    ),
    OtherFormat(
        "part of a WFDB record (.hea and .dat)",
        "Convert it to EDF with WFDB's mit2edf -r RECORD, or to CSV with rdsamp -r RECORD -c -p -v",
        rb"(#[^\n]*+\n)*+[\w-]++ \d++( [^\n]*+)?\r?\n(#[^\n]*+\n)*+[\w-]++\.(dat|mat) \d{1,3}[ x:+\r\n]",
        (".dat",),
        ".hea",
    ),
    EEGLAB,
    OtherFormat("an MNE recording (FIF)", _by_mne("read_raw_fif('x.fif')"), rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14"),
    OtherFormat("a GDF recording", _by_mne("read_raw_gdf('x.gdf')"), rb"GDF [12]\.\d\d" + BINARY),
    OtherFormat("an XDF recording", "Load it with pyxdf, and save one stream as CSV", rb"XDF:[\x01\x04\x08]"),
    OtherFormat("an Axon recording (ABF)", "In Clampfit, save it as text (.atf)", rb"ABF[ 2].{0,3}?\0"),
    # Instruments and vehicles
    OtherFormat(
        "a LabVIEW TDMS file",
        "Save it as CSV, in Python with nptdms.TdmsFile('x.tdms').as_dataframe().to_csv('data.csv')",
        rb"TDS[mh].\0\0\0",
    ),
    OtherFormat(
        "an ASAM MDF measurement",
        "Save it as CSV, in Python with asammdf.MDF('x.mf4').to_dataframe().to_csv('data.csv')",
        rb"(MDF {5}|UnFinMF )[234]\.\d\d",
    ),
    OtherFormat("a ROS bag", "Save a topic as CSV with: rostopic echo -b x.bag -p /topic", rb"#ROSBAG V\d"),
    OtherFormat("a ROS 2 bag (MCAP)", "Export a topic as CSV, with PlotJuggler or Foxglove", rb"\x89MCAP"),
    OtherFormat("a PX4 flight log (ULog)", "Convert it to CSV with pyulog's ulog2csv", rb"ULog\x01\x12\x35"),
    OtherFormat(
        "an ArduPilot flight log",
        "Save one kind of message as CSV with: mavlogdump.py --format csv --types GPS x.bin",
        rb"\xa3\x95\x80\x80",
    ),
    OtherFormat(
        "a u-blox receiver's log (UBX)",
        "In u-center, export its fixes as KML, or log NMEA",
        rb"\xb5\x62[\x01-\x29]..[\x00-\x08](?!.*\$G[A-Z](GGA|RMC),)",
    ),
    OtherFormat(
        "a RINEX file, which holds a receiver's observations and no track",
        "Compute the positions with RTKLIB's rnx2rtkp, and give the .pos file",
        rb"[^\n]{60}(RINEX VERSION / TYPE|CRINEX VERS)",
    ),
    OtherFormat("a capture of network packets", signature=rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\n\r\r\n....\x4d\x3c\x2b"),
    # Earth and sky
    OtherFormat("in GRIB format", "Convert it with: cdo -f nc copy x.grib data.nc", rb"GRIB...[\x01\x02]"),
    OtherFormat("in BUFR format", "Save the values as CSV, with pdbufr or ecCodes", rb"BUFR...[\x02-\x04]"),
    OtherFormat("in HDF4 format", "Convert it to HDF5 with h4toh5", rb"\x0e\x03\x13\x01"),
    OtherFormat(
        "part of a shapefile",
        "Convert it with: ogr2ogr -t_srs EPSG:4326 data.geojson x.shp",
        rb"\0\0\x27\x0a\0{20}",
        (".dbf",),
        ".shp",
    ),
    OtherFormat("a dBASE table", "Open it in a spreadsheet, and save it as CSV", suffixes=(".dbf",)),
    OtherFormat("in FITS format", "Save its table as CSV, with Astropy or TOPCAT", rb"SIMPLE  = {20}T"),
    OtherFormat(
        "a seismic recording (miniSEED)",
        "Save it as text, in Python with obspy.read('x.mseed').write('data.txt', 'TSPAIR')",
        rb"\d{6}[DRQM][ \0][A-Z\d ]{12}[\x07\x08].|\d{6}[DRQM][ \0][A-Z\d ]{12}.[\x07\x08]",
    ),
    # Tables and databases
    OtherFormat(
        "in Feather's version 1",
        "Save it again with a current Arrow, whose write_feather gives version 2, or as Parquet",
        rb"FEA1\0",
    ),
    OtherFormat("in ORC format", "Save it as Parquet or CSV", rb"ORC(?![A-Za-z,;])" + BINARY),
    OtherFormat("in Avro format", "Save it as Parquet or CSV", rb"Obj\x01"),
    OtherFormat(
        "an SQLite database",
        "Save a table as CSV with: sqlite3 -header -csv x.db 'select * from NAME'",
        rb"SQLite format 3",
    ),
    OtherFormat("a DuckDB database", "Save a table with: COPY NAME TO 'data.parquet'", rb".{8}DUCK.\0\0\0"),
    OtherFormat("an Access database", "In Access, export a table to Excel", rb"\0\x01\0\0Standard (Jet|ACE)"),
    OtherFormat("a Python pickle, which is never loaded", signature=rb"\x80[\x02-\x05]"),
    # Packing
    OtherFormat("compressed with zstd", UNPACK, rb"\x28\xb5\x2f\xfd"),
    OtherFormat("compressed with LZ4", UNPACK, rb"\x04\x22\x4d\x18"),
    OtherFormat("compressed with Unix's compress (.Z)", UNPACK, rb"\x1f\x9d[\x89-\x90]"),
    OtherFormat("a 7-Zip archive", UNPACK, rb"7z\xbc\xaf"),
    OtherFormat("a RAR archive", UNPACK, rb"Rar!\x1a"),
    # No tables at all
    OtherFormat("a PDF document", signature=rb"%PDF-"),
    OtherFormat("an image", signature=rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*"),
    OtherFormat(
        "a compressed sound recording or a video",
        "Convert the sound with: ffmpeg -i FILE data.wav",
        rb"ID3[\x02-\x04]|fLaC[\0\x80]|OggS\0|\0\0\0.ftyp",
    ),
    OtherFormat("a program", signature=rb"\x7fELF|MZ.\x00"),
    OtherFormat(
        "a Git LFS pointer, and not the data that it points to",
        "Fetch the data with: git lfs pull",
        rb"version https://git-lfs",
    ),
)
# Files of any kind are called so. Only the header beside one tells its format.
COMMON_SUFFIX = ".dat"


def refuse_if_known(content: bytes, name: str) -> None:
    opening, suffix = content[:OPENING_BYTES], PurePosixPath(name.lower()).suffix
    for other in OTHER_FORMATS:
        if other.signature and re.match(other.signature, opening, re.DOTALL):
            raise other.refusal()
    is_wide_text = opening.startswith((b"\xff\xfe", b"\xfe\xff"))
    if suffix != COMMON_SUFFIX and re.match(BINARY, opening, re.DOTALL) and not is_wide_text:
        # The later entry is the more general: a .dbf alone is no shapefile.
        for other in reversed(OTHER_FORMATS):
            if suffix in other.suffixes:
                raise other.refusal()


def refuse_part_of_a_set(member: str, members: Collection[str], opening: bytes) -> None:
    """A binary file of an archive, which the header beside it shows to be part of a format that is not read."""
    stem, dot, suffix = member.lower().rpartition(".")
    if re.match(BINARY, opening[:OPENING_BYTES], re.DOTALL):
        names = {name.lower() for name in members}
        for other in OTHER_FORMATS:
            if other.header and dot + suffix in other.suffixes and stem + other.header in names:
                raise other.refusal()
