"""What the book's notebooks import. Needs the ``book`` extra."""

from tailfuse._common.messages import counted as count
from tailfuse.book.cache import cached, caching
from tailfuse.book.exercises import answer, check
from tailfuse.book.outputs import figure, say, table
from tailfuse.book.sources import source_root
from tailfuse.book.study import Study
from tailfuse.book.text import Markup, listing, md, number, percent, significant

__all__ = [
    "Markup",
    "Study",
    "answer",
    "cached",
    "caching",
    "check",
    "count",
    "figure",
    "listing",
    "md",
    "number",
    "percent",
    "say",
    "significant",
    "source_root",
    "table",
]
