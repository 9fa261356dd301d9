"""Tiny cases, and the checks that any design should pass. A failed check is an AssertionError."""

from mdt.testing.cases import tiny_case
from mdt.testing.checks import (
    check_accounts,
    check_ceiling,
    check_design,
    check_repeatable,
)
from mdt.testing.responses import check_best_responses, check_fast_path

__all__ = [
    "check_accounts",
    "check_best_responses",
    "check_ceiling",
    "check_design",
    "check_fast_path",
    "check_repeatable",
    "tiny_case",
]
