"""Interleaved samples with no header, as receivers write them. WAV and SigMF hold the same, and say their type."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.core.wording import counted
from estimation.data import limits
from estimation.data.dataset import Sampling
from estimation.data.formats.arrays import by_named_axes, table_from
from estimation.data.formats.cubes import Layout, numbered
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable
from estimation.data.sample_types import SampleType, parse_sample_type, sample_type_named

JUDGED = 4_096
# Endings that name no type, with the one that their programs write.
USUAL_TYPES = {"iq": "cf32", "fc": "cf32", "complex": "cf32", "cplx": "cf32", "pcm": "i16", "c16": "ci16", "c8": "ci8"}


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    sample_type = parse_sample_type(options.sample_type or "")
    account.offer("sample_type", "row_length")
    samples = decoded(content, sample_type, options.row_length or 1, account)
    if _looks_like_text(content):
        account.warnings.append("The file looks like text. If it is, leave the option sample_type empty.")
    elif sample_type.part.kind == "f" and _are_wild(samples):
        account.warnings.append(
            f"As {sample_type}, the values are of wildly different sizes, as those of another type or byte order "
            "would be. Check the option sample_type."
        )
    stem = "cell" if sample_type.is_complex else "channel"
    return table_from(layout_of(samples, stem, options, account), Sampling())


def decoded(content: bytes, sample_type: SampleType, width: int, account: Account) -> NDArray[Any]:
    """Rows × `width` samples."""
    rows = whole_rows(len(content), width * sample_type.size, account)
    limits.check_shape(rows, width)
    limits.check_unpacked_size(rows * width * (1 + sample_type.is_complex) * limits.BYTES_A_VALUE)
    centred = f", less the zero level of {sample_type.zero_level:,}" if sample_type.zero_level else ""
    account.details["Samples"] = f"{sample_type}{centred}"
    return sample_type.decode(content, rows * width).reshape(rows, width)


def whole_rows(size: int, row_size: int, account: Account) -> int:
    rows, left = divmod(size, row_size)
    if not rows:
        raise InputError(
            f"The file has no samples: a row takes {counted(row_size, 'byte')}, and it has {size:,}.", "file"
        )
    if left:
        account.warnings.append(
            f"The file ends with a part of a row ({left:,} of {row_size:,} bytes), which was left out."
        )
    return rows


def layout_of(samples: NDArray[Any], stem: str, options: ReadOptions, account: Account) -> Layout:
    """One column for each of a row's samples, unless the option axes says what they are."""
    if options.axes:
        return by_named_axes("", samples, options.axis_names, account)
    width = samples.shape[1]
    if width > 1:
        account.offer("axes")
    names = ["iq"] if width == 1 and samples.dtype.kind == "c" else numbered(stem, (width,))
    return Layout(list(zip(names, samples.T, strict=True)))


def likely_type(name: str) -> SampleType | None:
    """By a file's name, such as a.cu8, a.cfile or iq_int16.bin."""
    words = re.findall(r"[a-z0-9]+(?:_[lb]e\b)?", name[-200:].lower().rpartition("/")[2])
    typed = [word for word in words if re.search(r"\d", word) or word == "cfile"]
    if found := next(filter(None, map(sample_type_named, reversed(typed))), None):
        return SampleType(found.part, found.is_complex or "iq" in words)
    ending = words[-2:-1] if words[-1:] == ["raw"] else words[1:][-1:]  # Gqrx writes NAME_fc.raw
    return sample_type_named(USUAL_TYPES.get("".join(ending), ""))


def refuse_by_name(content: bytes, name: str) -> None:
    """Samples can begin with any other format's short signature. A name such as a.cu8 is the better evidence."""
    if re.search(r"(?i)\.(c[fisu]|[fs]c)(8|16|32|64)$|\.cfile$", name) and not _looks_like_text(content):
        raise refusal(name)


def refusal(name: str) -> InputError:
    """For a binary file that is in no known format."""
    likely = likely_type(name)
    types = f"Its name suggests {likely}" if likely else "I/Q samples are such as cf32, ci16 or cu8"
    return InputError(
        "The file is binary, and in no format that Kalmanac knows. If it holds samples with no header, give their "
        f"type with the option sample_type. {types}. Otherwise save it as CSV, Excel, Parquet, .npy or .mat.",
        "file",
    )


def _looks_like_text(content: bytes) -> bool:
    return b"\n" in content[:JUDGED] and bool(re.fullmatch(rb"[\t\r\n -~]+", content[:JUDGED]))


def _are_wild(samples: NDArray[Any]) -> bool:
    sizes = np.abs(samples.ravel()[:JUDGED].real)
    return bool(np.mean((sizes > 1e25) | ((sizes > 0) & (sizes < 1e-30))) > 0.02)
