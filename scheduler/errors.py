"""Failures that a user can act on. Their text is shown as it stands, with no traceback."""


class InputError(ValueError):
    """Input that cannot be used. The message names the field and the cause, and is fit to show to a user."""


class EngineError(RuntimeError):
    """A solver engine, such as HiGHS or CPLEX, is missing, fails or refuses the model. The message says what to do."""


class NoScheduleError(RuntimeError):
    """One of the paper's methods found no schedule within its budget. The default method always finds one.

    Args:
        message: Why no schedule was found.
        lower_bound: The bound on the makespan that the method had proven by then, in plant time.

    Attributes:
        lower_bound: As given.
    """

    def __init__(self, message: str, lower_bound: float = 0.0) -> None:
        super().__init__(message)
        self.lower_bound = lower_bound
