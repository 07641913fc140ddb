"""Cutting and corrupting valid files. Each outcome must be a reading or a clear refusal."""

import random

from estimation import InputError
from estimation.data import read

# `read` turns any failure of a format's library into a refusal. These are the marks of a slip in a parser of ours.
SLIPS = (AssertionError, AttributeError, IndexError, KeyError, NameError, StopIteration, TypeError, ZeroDivisionError)
ODD_BYTES = b'\0\n\t ",.;:-#*$[{<>/09e\x7f\x80\xff'


def damaged(content, generator):
    """Cut short, or with a few stretches overwritten, dropped or repeated. Headers get half of the blows."""
    if generator.random() < 0.3:
        return content[: generator.randrange(len(content))]
    broken = bytearray(content)
    for _ in range(generator.randint(1, 6)):
        at = generator.randrange(min(len(broken), generator.choice([200, len(broken)])) or 1)
        stretch = slice(at, at + generator.randint(1, 9))
        same_length = bytes(generator.choices(ODD_BYTES, k=len(broken[stretch])))
        broken[stretch] = generator.choice([same_length, same_length, same_length[:1], b"", 2 * broken[stretch]])
    return bytes(broken)


def assert_survives_damage(content, *, name="", options=None, copies=40):
    assert read(content, name=name, options=options).rows > 0
    for seed in range(copies):
        try:
            dataset = read(damaged(content, random.Random(seed)), name=name, options=options)
        except InputError as refusal:
            assert not _is_our_slip(refusal.__cause__), f"seed {seed}: {refusal}"  # noqa: PT017
        else:
            assert dataset.rows > 0
            assert len(dataset.columns) == dataset.frame.width
            assert dataset.digest


def _is_our_slip(cause):
    if not isinstance(cause, SLIPS):
        return False
    trace = cause.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    return trace.tb_frame.f_globals["__name__"].startswith("estimation.")
