"""The types of interleaved samples, by SigMF's names and by the short ones that radio programs use."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

OTHER_NAMES = {
    "complex64": "cf32",
    "complex128": "cf64",
    "cfile": "cf32",  # GNU Radio's
    "gr_complex": "cf32",
    "single": "f32",
    "float": "f32",
    "double": "f64",
    "short": "i16",
}
KINDS = {"f": "f", "float": "f", "i": "i", "s": "i", "int": "i", "u": "u", "uint": "u"}
# The c of complex comes first in SigMF and SoapySDR (cs16), and after the kind in UHD (sc16).
NAME = re.compile(rf"([cr]?)({'|'.join(KINDS)})(c?)(8|16|32|64)(?:_?([lb])e)?")


@dataclass(frozen=True)
class SampleType:
    part: np.dtype[Any]  # of a real sample, or of each half of a complex one
    is_complex: bool

    def __str__(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.part.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.part.kind}{8 * self.part.itemsize}{order}"

    @property
    def size(self) -> int:
        return self.part.itemsize * (1 + self.is_complex)

    @property
    def zero_level(self) -> int:
        """Unsigned I and Q swing about the middle of their range."""
        return 1 << (8 * self.part.itemsize - 1) if self.is_complex and self.part.kind == "u" else 0

    def decode(self, content: bytes, count: int) -> NDArray[Any]:
        parts = np.frombuffer(content, self.part, count * (1 + self.is_complex))
        with np.errstate(invalid="ignore"):  # arbitrary bytes hold signalling NaNs
            values = parts.astype(np.float64)
            values -= self.zero_level
        return values.view(np.complex128) if self.is_complex else values


def sample_type_named(name: str) -> SampleType | None:
    """Little-endian, unless the name says otherwise."""
    name = name.strip().lower()
    if not (found := NAME.fullmatch(OTHER_NAMES.get(name, name))):
        return None
    before, kind, after, bits, order = found.groups()
    if (before and after) or (KINDS[kind], bits) == ("f", "8"):
        return None
    part = np.dtype(f"{'>' if order == 'b' else '<'}{KINDS[kind]}{int(bits) // 8}")
    return SampleType(part, "c" in (before, after))


def parse_sample_type(name: str) -> SampleType:
    if (sample_type := sample_type_named(name)) is None:
        raise ValueError(
            f"There is no sample type “{name[:60]}”. I/Q samples are such as cf32, ci16, ci8 or cu8, and real ones "
            "such as f32 or i16. Add _be for big-endian"
        )
    return sample_type
