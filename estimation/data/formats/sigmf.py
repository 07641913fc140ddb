"""SigMF 1.2: samples in one file, and their description in JSON in another. The two come in an archive."""

import codecs
import hashlib
import io
import itertools
import zipfile
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import archives
from estimation.data.dataset import Sampling
from estimation.data.formats.arrays import table_from
from estimation.data.formats.cubes import Columns
from estimation.data.formats.headerless import decoded, layout_of
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted
from estimation.data.sample_types import sample_type_named

META, DATA = ".sigmf-meta", ".sigmf-data"
BOTH = "Put both in one zip, or use the .sigmf archive."
Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}")


class _Global(_Core):
    datatype: str
    sample_rate: float | None = None
    num_channels: Annotated[int, Field(ge=1, lt=2**63)] = 1
    offset: Count = 0
    trailing_bytes: Count = 0
    sha512: str | None = None
    dataset: str | None = None  # the samples' file, where it has another name
    description: str | None = None


class _Capture(_Core):
    sample_start: Count = 0
    header_bytes: Count = 0
    global_index: Count | None = None
    frequency: float | None = None
    datetime: Any = None


class _Annotation(_Core):
    sample_start: float = 0
    sample_count: float | None = None
    label: Any = None
    comment: Any = None
    description: Any = None


class _Metadata(BaseModel):
    whole: _Global = Field(alias="global")
    captures: list[_Capture] = []
    annotations: list[_Annotation] = []


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    archive = archives.open_archive(content)
    assert archive is not None
    metadata, stored = _chosen_recording(archive, options, account)
    whole = metadata.whole
    if (sample_type := sample_type_named(whole.datatype)) is None:
        raise InputError(f"The SigMF recording has the unknown core:datatype {quoted(whole.datatype)}.", "file")
    if whole.sha512:
        if hashlib.sha512(stored).hexdigest() == whole.sha512.lower():
            account.details["Checksum"] = "Matches"
        else:
            account.warnings.append("The samples do not match their checksum. They were changed, cut or damaged.")
    captures = sorted(metadata.captures, key=lambda capture: capture.sample_start) or [_Capture()]
    # A recording that is split over files counts its samples from the first file's start.
    offset = whole.offset if whole.offset <= captures[0].sample_start else 0
    starts = [capture.sample_start - offset for capture in captures]
    row_size = sample_type.size * whole.num_channels
    bare = _without_headers(stored, captures, starts, row_size, whole.trailing_bytes)
    samples = decoded(bare, sample_type, whole.num_channels, account)
    if starts[-1] >= len(samples):
        account.warnings.append("The samples end before their last capture begins. The file may be cut short.")
    layout = layout_of(samples, "channel", options, account)
    sampling = Sampling(options.sampling_rate or whole.sample_rate, _carrier(captures, account))
    if len(captures) > 1 and layout.rows == len(samples):
        added = _capture_columns(captures, starts, layout.rows, sampling.rate, account)
        layout = replace(layout, columns=[*layout.columns, *added])
    _describe(metadata, captures[0], offset, account)
    return table_from(layout, sampling)


def with_partner(path: Path, content: bytes, load: Callable[[Path], bytes]) -> bytes:
    """One of the pair and the other beside it as a zip. Any other file stays as it is."""
    if path.suffix not in (META, DATA):
        return content
    wanted = _data_name(path.name, _parsed(content)) if path.suffix == META else path.stem + META
    partner = path.parent / wanted
    try:
        if partner == path or not partner.is_file():
            return content
    except OSError:  # such as for a name that is too long
        return content
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(path.name, content)
        archive.writestr(partner.name, load(partner))
    return packed.getvalue()


def refuse_half(content: bytes, name: str) -> None:
    """One file of the pair, without the other."""
    if name.endswith(DATA):
        raise InputError(
            f"The file is the samples of a SigMF recording, without the {META} file that describes them. {BOTH} "
            "Or give their type with the option sample_type.",
            "file",
        )
    is_object = content[:100].removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")
    if name.endswith(META) or (is_object and b'"core:datatype"' in content and b'"global"' in content):
        raise InputError(f"The file describes a SigMF recording, whose samples are in a {DATA} file. {BOTH}", "file")


def _parsed(text: bytes) -> _Metadata:
    try:
        return _Metadata.model_validate_json(text.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = f" at {quoted(first['loc'][-1])}" if first["loc"] else ""
        raise InputError(f"The SigMF metadata is not valid{place}: {first['msg']}.", "file") from error


def _data_name(meta_name: str, metadata: _Metadata) -> str:
    """The samples always lie in their description's folder."""
    if not metadata.whole.dataset:
        return meta_name.removesuffix(META) + DATA
    folder, slash, _ = meta_name.rpartition("/")
    return folder + slash + metadata.whole.dataset.replace("\\", "/").rpartition("/")[2]


def _chosen_recording(archive: archives.Archive, options: ReadOptions, account: Account) -> tuple[_Metadata, bytes]:
    """The largest, unless the option member names another."""
    sizes = archive.sizes
    stems = [name.removesuffix(META) for name in sizes if name.endswith(META) and not archives.CLUTTER.search(name)]
    stem = max(stems, key=lambda stem: sizes.get(stem + DATA, 0))
    others = [quoted(other) for other in stems if other != stem]
    if "member" not in account.choices:  # the option is for the outermost archive
        account.choices["member"] = stems
        if options.member:
            wanted = options.member.removesuffix(META).removesuffix(DATA)
            in_a_folder = [stem for stem in stems if stem.endswith(f"/{wanted}") and wanted not in stems]
            stem, others = in_a_folder[0] if len(in_a_folder) == 1 else choose("member", wanted, stems), []
    if others:
        account.warnings.append(f"{quoted(stem)} was read. The option member can choose {some(others)}.")
    account.details["Recording"] = stem
    metadata = _parsed(archive.read(stem + META))
    wanted = _data_name(stem + META, metadata)
    if (name := next((name for name in (wanted, stem + DATA) if name in sizes), None)) is None:
        raise InputError(f"The SigMF recording lacks its samples, the file {quoted(wanted)}. {BOTH}", "file")
    return metadata, archive.read(name)


def _without_headers(stored: bytes, captures: list[_Capture], starts: list[int], row_size: int, trailing: int) -> bytes:
    """Each capture's header stands where its samples would otherwise begin."""
    view = memoryview(stored)[: max(len(stored) - trailing, 0)]
    pieces, at, skipped = [], 0, 0
    for capture, start in zip(captures, starts, strict=True):
        if capture.header_bytes:
            header = start * row_size + skipped
            pieces.append(view[at:header])
            at, skipped = header + capture.header_bytes, skipped + capture.header_bytes
    return b"".join([*pieces, view[at:]]) if pieces or trailing else stored


def _carrier(captures: list[_Capture], account: Account) -> float | None:
    carriers = list(dict.fromkeys(capture.frequency for capture in captures if capture.frequency))
    named = some([f"{carrier:,.12g} Hz" for carrier in carriers[:3]], len(carriers))
    if carriers:
        account.details["Carrier"] = named
    if len(carriers) > 1:
        account.warnings.append(f"The captures are at different carriers: {named}. Take the rows of one “capture”.")
    return carriers[0] if len(carriers) == 1 else None


def _capture_columns(
    captures: list[_Capture], starts: list[int], rows: int, rate: float | None, account: Account
) -> Columns:
    """Each row's capture, and its time if samples were lost between the captures."""
    row = np.arange(rows)
    capture = np.maximum(np.searchsorted(starts, row, side="right") - 1, 0)
    columns: Columns = [("capture", capture + 1)]
    if rate and (lost := _samples_lost(captures, starts, rate))[-1]:
        columns.append(("time", (row + np.array(lost)[capture]) / rate))
        account.warnings.append(
            f"The recording pauses between its captures, for {lost[-1] / rate:.6g} s in all. “time” shows the pauses."
        )
    return columns


def _samples_lost(captures: list[_Capture], starts: list[int], rate: float) -> list[float]:
    """Before each capture: by the receiver's count of samples, or else by its clock."""
    lost = [0.0]
    for (before, earlier), (capture, start) in itertools.pairwise(zip(captures, starts, strict=True)):
        pause = 0.0
        if capture.global_index is not None:
            first = before.sample_start if before.global_index is None else before.global_index
            pause = capture.global_index - first - (start - earlier)
        elif (began := _moment(before)) and (resumed := _moment(capture)):
            pause = (resumed - began).total_seconds() * rate - (start - earlier)
            tick = 1e-3 if began.microsecond or resumed.microsecond else 1  # so much may be the stamps' rounding
            pause = pause if pause > max(1, tick * rate) else 0
        lost.append(lost[-1] + max(pause, 0))
    return lost


def _moment(capture: _Capture) -> datetime | None:
    try:
        moment = datetime.fromisoformat(str(capture.datetime))
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _describe(metadata: _Metadata, first: _Capture, offset: int, account: Account) -> None:
    def place(annotation: _Annotation) -> str:
        start, count = annotation.sample_start - offset, annotation.sample_count
        rows = f"rows {start + 1:,.0f} to {start + count:,.0f}" if count else f"row {start + 1:,.0f}"
        words = annotation.label or annotation.comment or annotation.description
        return f"{quoted(words)} in {rows}" if words else rows

    annotations = some(list(map(place, metadata.annotations[:3])), len(metadata.annotations))
    facts = {"Description": metadata.whole.description, "Start": first.datetime, "Annotations": annotations}
    account.details |= {title: str(text) for title, text in facts.items() if text}
