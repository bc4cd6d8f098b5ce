"""What the reproduction report alone imports: our value of each number that the paper prints."""

from tailfuse.book.reproduction.numbers import (
    fit_test_numbers,
    fixed_numbers,
    headline,
    paper_grid,
    random_numbers,
    recovery_numbers,
)

__all__ = [
    "fit_test_numbers",
    "fixed_numbers",
    "headline",
    "paper_grid",
    "random_numbers",
    "recovery_numbers",
]
