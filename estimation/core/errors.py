"""The two ways in which a computation is refused or fails."""


class InputError(ValueError):
    """Data or settings that cannot be used.

    `problems` maps each field at fault to its message. A field is a dotted path, such as
    `inputs.series`, `settings.horizon` or `file`, or is empty when no single field is at fault.

    Example:
        >>> from estimation import InputError
        >>> InputError("Give a number.", "settings.horizon").problems
        {'settings.horizon': 'Give a number.'}
    """

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.problems = {field: message}

    @classmethod
    def of(cls, problems: dict[str, str]) -> "InputError":
        """One error for several fields.

        Args:
            problems: From each field at fault to its message.

        Returns:
            An error whose text joins the messages.

        Example:
            >>> from estimation import InputError
            >>> print(InputError.of({"seed": "Give a seed.", "file": "Give a file."}))
            Give a seed. Give a file.
        """
        error = cls(" ".join(problems.values()))
        error.problems = problems
        return error

    def describe(self) -> str:
        """Say what is wrong, and where.

        Returns:
            Every problem on one line, each after the name of its field.

        Example:
            >>> from estimation import InputError
            >>> InputError("Give a number.", "settings.horizon").describe()
            'settings.horizon: Give a number.'
        """
        return " ".join(f"{field}: {text}" if field else text for field, text in self.problems.items())


class NumericalError(ArithmeticError):
    """Arithmetic broke down on accepted input. `row` counts from 1, and is None where no single row is at fault.

    Example:
        >>> from estimation import NumericalError
        >>> print(NumericalError("the variance overflowed", row=12))
        Numerical failure at row 12: the variance overflowed.
    """

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(f"Numerical failure{'' if row is None else f' at row {row}'}: {cause}.")
        self.cause = cause
        self.row = row

    def __reduce__(self) -> tuple[object, ...]:
        """By default, a copy would take the whole message for its cause."""
        return type(self), (self.cause, self.row), vars(self)
