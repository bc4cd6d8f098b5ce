"""Where the book's source files are."""

from tailfuse._common.sources import source_root

__all__ = ["CONTENTS", "RECORD", "source_root"]

CONTENTS = ("_config.yml", "_toc.yml", "book", "data", "notebooks")
RECORD = "tailfuse-book.json"  # how a build was made; it also marks the folder as ours to replace
