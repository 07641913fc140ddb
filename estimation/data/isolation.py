"""Reading a file in a process of its own.

A damaged file can crash a library's compiled code, and a small one can unpack to any size. In a child
with bounded memory and time, either becomes an error for that file alone.
"""

import io
import json
import os
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import polars as pl

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.dataset import Dataset, Sampling
from estimation.data.options import ReadOptions
from estimation.data.raw import Account

MOST_SECONDS = 300
CHILD = "from estimation.data.reading import serve_parent; serve_parent()"


def read_in_child(format_name: str, title: str, content: bytes, options: ReadOptions, account: Account) -> Dataset:
    request = json.dumps([format_name, options.model_dump(), asdict(account)]).encode()
    # The child must find this copy of the library, installed or not. Its threads' stacks count as memory.
    search_path = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {"PYTHONPATH": os.pathsep.join(search_path), "POLARS_MAX_THREADS": "4", "OPENBLAS_NUM_THREADS": "1"}
    environment["POLARS_IMPORT_INTERVAL_AS_STRUCT"] = "1"  # or it panics at Arrow's intervals. It looks once, on import
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", CHILD],
            input=request + b"\n" + content,
            capture_output=True,
            env=os.environ | environment,
            timeout=MOST_SECONDS,
        )
    except subprocess.TimeoutExpired as error:
        raise InputError(f"The {title} file could not be read in {MOST_SECONDS} seconds.", "file") from error
    if child.returncode < 0:
        raise out_of_memory() if b"memory allocation" in child.stderr else damaged(title)
    if child.returncode:
        raise RuntimeError(f"The reading process failed: {child.stderr.decode(errors='replace')[-2_000:]}")
    head, _, table = child.stdout.partition(b"\n")
    answer = json.loads(head)
    if "problems" in answer:
        raise InputError.of(answer["problems"])
    sampling = Sampling(**answer["sampling"])
    return Dataset(pl.read_ipc(table), answer["reading"], tuple(answer["warnings"]), answer["choices"], sampling)


def receive() -> tuple[str, bytes, ReadOptions, Account]:
    """In the child: bound its memory, and take the request."""
    if sys.platform == "linux":
        import resource

        most = 2 * 2**30 + 4 * limits.most_unpacked_bytes()
        allowed = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (most if allowed < 0 else min(most, allowed), allowed))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    format_name, options, account = json.loads(sys.stdin.buffer.readline())
    return format_name, sys.stdin.buffer.read(), ReadOptions(**options), Account(**account)


def answer(outcome: Dataset | InputError) -> None:
    table = io.BytesIO()
    if isinstance(outcome, InputError):
        head: dict[str, object] = {"problems": outcome.problems}
    else:
        head = {"reading": outcome.reading, "warnings": outcome.warnings, "choices": outcome.choices}
        head["sampling"] = asdict(outcome.sampling)
        outcome.frame.write_ipc(table)
    sys.stdout.buffer.writelines([json.dumps(head).encode(), b"\n", table.getbuffer()])


def damaged(title: str, cause: str = "") -> InputError:
    return InputError(f"The {title} file is cut short or damaged{f': {cause}' if cause else ''}.", "file")


def out_of_memory() -> InputError:
    return InputError("Unpacked, the data needs more memory than a file may take (KALMANAC_MAX_UNPACKED_MB).", "file")
