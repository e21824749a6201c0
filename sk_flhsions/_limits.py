"""The largest inputs accepted. Anything past one is refused before allocating."""

MAX_HORIZON = 1_000_000  # steps ahead
MAX_PERIOD = 100_000  # steps in a season; a year of hours is 8,760
MAX_DEGREE = 3  # higher powers of age cannot be told apart in double precision
MAX_GAP = 1_000_000  # steps between two rows; more is nearly always a mistyped date
MAX_CELLS = 200_000_000  # numbers in a generated series: 1.6 GB
MAX_RESULT_BYTES = 4 * 2**30  # that a result takes, at the peak of its making
MAX_FLH_LENGTH = 50_000  # observations under aggregator="flh", which is quadratic
MAX_MAGNITUDE = 1e150  # of a value, so that its square is finite
MAX_STATE_BYTES = 2 * 2**30  # of one model's experts
MAX_PANEL_BYTES = 32 * 2**30  # of the states of the series that one call changes
MAX_REGRESSORS = 500  # columns of a forecaster's X; a step's time is their square


def check_bytes(what: str, size: int, limit: int, remedy: str) -> None:
    """Refuse something of ``size`` bytes, if that is past the limit."""
    if size > limit:
        raise ValueError(
            f"{what} would hold {size:,} bytes, past the limit of {limit / 2**30:g} "
            f"GiB. {remedy}"
        )


def check_result(what: str, size: int, remedy: str = "Ask for less at once.") -> None:
    """Refuse a result whose making takes ``size`` bytes, if that is past the limit."""
    check_bytes(what, size, MAX_RESULT_BYTES, remedy)
