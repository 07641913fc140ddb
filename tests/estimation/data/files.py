"""Small files in each format, written by libraries other than the ones that read them where there is one."""

import io
import zipfile

import numpy as np
import openpyxl
import scipy.io


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def npy(array):
    return written(lambda buffer: np.save(buffer, array))


def npz(**arrays):
    return written(lambda buffer: np.savez_compressed(buffer, **arrays))


def mat(version="5", **variables):
    return written(lambda buffer: scipy.io.savemat(buffer, variables, format=version, do_compression=True))


def ipix(counts, sent="A", channels=(0, 1, 2, 3)):
    """Unsigned counts in NetCDF's signed bytes, as the Dartmouth files have them."""
    buffer = io.BytesIO()
    with scipy.io.netcdf_file(buffer, "w") as file:
        axes = ["nsweep", *["ntxpol"] * (counts.ndim == 4), "nrange", "nadc"]
        for axis, length in zip(axes, counts.shape, strict=True):
            file.createDimension(axis, length)
        file.TX_polarization = sent
        file.createVariable("adc_data", "b", axes)[:] = counts.astype(np.uint8).view(np.int8)
        file.createVariable("range", "f", ["nrange"])[:] = 2574 + 15 * np.arange(counts.shape[-2])
        indices = zip(("adc_like_I", "adc_like_Q", "adc_cross_I", "adc_cross_Q"), channels, strict=False)
        for name, value in {"PRF": 1000, "RF_frequency": 9.39, **dict(indices)}.items():
            file.createVariable(name, "f", []).data[...] = value
        file.flush()
        return buffer.getvalue()


def edf(signals, seconds):
    """From the format's own table of fields. Counts from −1,000 to 1,000 stand for −100 to 100 µV."""
    count = len(signals)
    fields = [(0, 8), ("", 160), ("01.01.20", 8), ("00.00.00", 8), (256 * (count + 1), 8), ("", 44)]
    fields += [(seconds, 8), (1, 8), (count, 4), *((label, 16) for label in signals)]
    for field in (("", 80), ("uV", 8), (-100, 8), (100, 8), (-1000, 8), (1000, 8), ("", 80)):
        fields += [field] * count
    fields += [*((len(values) // seconds, 8) for values in signals.values()), *[("", 32)] * count]
    records = np.hstack([np.reshape(values, (seconds, -1)) for values in signals.values()])
    return "".join(str(value).ljust(width) for value, width in fields).encode() + records.astype("<i2").tobytes()


GPX = b"""<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="tests" xmlns="http://www.topografix.com/GPX/1/1">
<trk><name>out</name><trkseg>
<trkpt lat="47.1" lon="8.5"><ele>400.5</ele><time>2021-03-15T10:00:00Z</time></trkpt>
<trkpt lat="47.2" lon="8.6"><time>2021-03-15T11:00:05+01:00</time></trkpt>
</trkseg></trk>
<trk><name>back</name><trkseg><trkpt lat="47.3" lon="-8.7"><ele>410</ele><time>2021-03-15T10:30:00Z</time></trkpt>
</trkseg></trk></gpx>"""
