"""The sizes past which input is refused. docs/your-data.md states them."""

from mdt.errors import Fault, InputError

MEGABYTE = 1_000_000

CASE_FILE_BYTES = 10 * MEGABYTE
TRACE_FILE_BYTES = 1_000 * MEGABYTE
ROWS = 20_000_000
CELLS = 200_000_000
COLUMNS = 16_384
SCENARIOS = 10_000


def check_bytes(place: str, size: int) -> None:
    if size > TRACE_FILE_BYTES:
        limit = f"{TRACE_FILE_BYTES / MEGABYTE:,g} MB"
        problem = f"it is larger than the limit of {limit}, once decompressed"
        raise InputError(Fault(place, problem, "Keep only the columns and years that you need."))


def check_rows(place: str, rows: int, columns: int = 1) -> None:
    if rows > ROWS:
        problem = f"{rows:,} rows are more than the limit of {ROWS:,}"
        raise InputError(Fault(place, problem, "Use fewer years or a coarser resolution."))
    if columns > COLUMNS:
        problem = f"{columns:,} columns are more than the limit of {COLUMNS:,}"
        raise InputError(Fault(place, problem, "Keep only the columns that you need."))
    if rows * columns > CELLS:
        problem = f"{rows * columns:,} cells are more than the limit of {CELLS:,}"
        raise InputError(Fault(place, problem, "Keep only the columns and years that you need."))


def check_scenarios(place: str, count: int) -> None:
    if count > SCENARIOS:
        problem = f"{count:,} scenarios are more than the limit of {SCENARIOS:,}"
        raise InputError(Fault(place, problem, "Give all the rows of one year the same scenario."))
