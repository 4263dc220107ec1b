"""Failures that a user can act on. Their text is shown as it stands, with no traceback."""


class InputError(ValueError):
    """Input that cannot be used. The message names the field and the cause."""


class EngineError(RuntimeError):
    """A solver engine is missing, or refuses the model. The message says what to do."""


class NoScheduleError(RuntimeError):
    """A method found no schedule within its budget."""

    def __init__(self, message: str, lower_bound: float = 0.0) -> None:
        super().__init__(message)
        self.lower_bound = lower_bound
