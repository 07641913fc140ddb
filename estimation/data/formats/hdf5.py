"""HDF5: plain arrays, pandas' stores, and NetCDF-4."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.data import limits
from estimation.data.formats import cf, hdf5_nodes, pandas_store
from estimation.data.formats.contents import Contents, Text
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

NETCDF_MARKS = {"_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
RENAMED = "_nc4_non_coord_"  # before the name of a variable that is called as a dimension is, and is not its coordinate


def is_hdf5(content: bytes) -> bool:
    """A program may put a block of its own before the signature."""
    return any(content.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1_024, 2_048, 4_096))


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    with hdf5_nodes.opened(content) as file:
        nodes, frames, left_out = _surveyed(file)
        marks = {name: hdf5_nodes.attributes(node) for name, node in {"": file, **nodes}.items()}
        arrays = {name: node for name, node in nodes.items() if not hdf5_nodes.is_group(node)}
        is_old_netcdf = "Conventions" in marks[""] and any("DIMENSION_LIST" in found for found in marks.values())
        if is_old_netcdf or any(NETCDF_MARKS & found.keys() for found in marks.values()):
            account.details["Format"] = "NetCDF-4"
            contents = cf.contents_of(_netcdf_variables(file, arrays, marks), {}, options, account)
        else:
            account.details["Format"] = "HDF5 store of pandas" if frames else "HDF5"
            contents = _plain_contents(arrays, marks, options, account)
        for name, group in frames.items():
            pandas_store.add(name, group, contents)
        rates = [rate for name, found in marks.items() for rate in cf.stated_rates(name, found).items()]
        contents.arrays |= {name: rate for name, rate in rates if name not in contents.arrays}
        contents.left_out |= left_out
        return contents.table(options, account, cf.ADVICE)


def _surveyed(file: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, str]]:
    """The groups and arrays, pandas' frames, and what cannot be read, each by its path with dots."""
    nodes: dict[str, Any] = {}
    frames: dict[str, Any] = {}
    left_out = {path.replace("/", "."): hdf5_nodes.ELSEWHERE for path in hdf5_nodes.external_links(file)}

    def note(path: str, node: Any) -> None:
        name = (path := hdf5_nodes.text(path)).replace("/", ".").replace(RENAMED, "")
        # PyTables keeps a table's index in a group whose name begins with _i_, and pandas its categories in meta.
        is_in_frame = any(name[:at] in frames for at, letter in enumerate(name) if letter == ".")
        if path.startswith("#") or "/_i_" in f"/{path}" or (is_in_frame and "/meta/" in path):
            return
        limits.check_nesting(path.count("/"))
        if pandas_store.is_frame(node):
            frames[name] = node
        elif hdf5_nodes.is_group(node):
            nodes[name] = node
        elif is_in_frame or not hasattr(node, "external"):
            return
        elif reason := hdf5_nodes.obstacle(node) or _odd_type(node):
            left_out[name] = reason
        elif node.shape is not None:
            nodes[name if name not in nodes or RENAMED in path else f"{name} (dimension)"] = node

    file.visititems(note)  # follows no links
    return nodes, frames, left_out


def _odd_type(node: Any) -> str:
    import h5py

    try:
        kind = node.dtype
    except TypeError:
        return "of a type that NumPy lacks"
    is_opaque = kind.kind == "V" and not kind.names and not kind.subdtype
    is_ragged = kind.hasobject and not h5py.check_string_dtype(kind)
    return "lists, references or bytes" if is_opaque or is_ragged else ""


def _plain_contents(
    arrays: dict[str, Any], marks: dict[str, dict[str, Any]], options: ReadOptions, account: Account
) -> Contents:
    contents = Contents()
    for name, node in arrays.items():
        if node.dtype.hasobject:
            words = hdf5_nodes.values_of(node).ravel().tolist()
            contents.add(name, Text(node.shape, list(map(hdf5_nodes.text, words))))
        else:  # many who write plain HDF5 borrow NetCDF's attributes
            stored = cf.Described(node.shape, partial(hdf5_nodes.values_of, node), (), node.dtype, marks[name])
            contents.arrays[name] = cf.meant(name, stored, options, account, has_default_fill=False)
    return contents


def _netcdf_variables(file: Any, arrays: dict[str, Any], marks: dict[str, dict[str, Any]]) -> dict[str, cf.Described]:
    """A dimension is an array of its own, which the variables refer to. It may hold nothing."""
    scales = {
        node.id: name.removesuffix(" (dimension)")
        for name, node in arrays.items()
        if str(marks[name].get("CLASS")) == "DIMENSION_SCALE"
    }

    def axes_of(name: str, node: Any) -> tuple[str, ...]:
        lists = marks[name].get("DIMENSION_LIST", ())
        known = [scales.get(file[one[0]].id, "") if len(one) else "" for one in lists] or [scales.get(node.id, "")]
        known += [""] * node.ndim
        return tuple(axis or f"{length} long" for axis, length in zip(known, node.shape, strict=False))

    nodes = {name: node for name, node in arrays.items() if not str(marks[name].get("NAME")).startswith(BARE_DIMENSION)}
    axes = {name: axes_of(name, node) for name, node in nodes.items()}
    lengths: dict[str, int] = {}
    for name, node in nodes.items():
        lengths |= {axis: max(one, lengths.get(axis, 0)) for axis, one in zip(axes[name], node.shape, strict=True)}
    variables = {}
    for name, node in nodes.items():
        shape = tuple(lengths[axis] for axis in axes[name])
        variables[name] = cf.Described(shape, partial(_padded, node, shape), axes[name], node.dtype, marks[name])
    return variables


def _padded(node: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """Along an unlimited dimension, a variable is stored only as far as it was written."""
    values = hdf5_nodes.values_of(node)
    if node.shape == shape or node.dtype.subdtype:
        return values
    limits.check_unpacked_size(int(np.prod(shape, dtype=float)) * values.itemsize)
    whole = np.full(shape, b"" if values.dtype.hasobject else node.fillvalue, values.dtype)
    whole[tuple(map(slice, values.shape))] = values
    return whole
