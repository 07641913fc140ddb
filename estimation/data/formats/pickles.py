"""What a pickle says, without loading it: its plain values are built, and its calls are only noted, never made."""

import pickletools
from dataclasses import dataclass
from typing import Any

CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
LITERALS = ("INT", "LONG", "FLOAT", "STRING", "UNICODE", "BYTES", "BYTEARRAY")
IGNORED = ("PROTO", "FRAME", "READONLY_BUFFER")


@dataclass(eq=False)
class Call:
    """A class or function by its name, or what a call of it would give."""

    name: str
    arguments: tuple[Any, ...] = ()
    state: Any = None


def described(pickle: bytes) -> Any:
    """Lists, tuples, dicts, numbers, text and `Call`s. Anything else is a ValueError."""
    machine = _Machine()
    try:
        for operation, argument, _ in pickletools.genops(pickle):
            if operation.name == "STOP":
                break
            machine.step(operation.name, argument)
        return machine.stack.pop()
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError("a pickled attribute is not whole") from error


class _Machine:
    def __init__(self) -> None:
        self.stack: list[Any] = []
        self.marks: list[int] = []
        self.memo: dict[int, Any] = {}

    def _taken(self, count: int | None = None) -> list[Any]:
        """So many items, or else all since the last mark."""
        start = self.marks.pop() if count is None else len(self.stack) - count
        taken, self.stack[start:] = self.stack[start:], []
        return taken

    def step(self, name: str, argument: Any) -> None:
        stack = self.stack
        if name in CONSTANTS or any(kind in name for kind in LITERALS):
            stack.append(CONSTANTS.get(name, argument))
        elif name == "MARK":
            self.marks.append(len(stack))
        elif name.endswith(("PUT", "MEMOIZE")):
            self.memo[len(self.memo) if argument is None else argument] = stack[-1]
        elif name.endswith("GET"):
            stack.append(self.memo[argument])
        elif name.endswith("LIST"):
            stack.append(self._taken() if name == "LIST" else [])
        elif name.startswith("TUPLE"):
            stack.append(tuple(self._taken(int(name[5:]) if name[5:] else None)))
        elif name.startswith("APPEND"):
            items = self._taken(1 if name == "APPEND" else None)
            stack[-1].extend(items)
        elif name.endswith("DICT") or name.startswith("SETITEM"):
            items = self._taken({"EMPTY_DICT": 0, "SETITEM": 2}.get(name))
            if name.endswith("DICT"):
                stack.append({})
            # Other keys are of no use here, and a tuple of tuples can take any time to hash.
            stack[-1].update(pair for pair in zip(items[::2], items[1::2], strict=True) if isinstance(pair[0], str))
        elif name.endswith("GLOBAL"):
            stack.append(Call((argument or self._taken(2)[1]).split()[-1]))
        elif name in ("REDUCE", "NEWOBJ"):
            called, arguments = self._taken(2)
            stack.append(Call(called.name, tuple(arguments)))
        elif name == "BUILD":
            state = stack.pop()
            stack[-1].state = state
        elif name not in IGNORED:
            raise ValueError(f"a pickled attribute has the operation {name}")
