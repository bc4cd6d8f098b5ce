"""What papermill finds under ``--engine tailfuse``.

Papermill loads every installed engine whenever it starts, so this one imports nothing until it is
chosen. Other people's notebooks then pay nothing for it, and need none of the book's packages.
"""

from typing import Any


class _Deferred:
    def __getattr__(self, name: str) -> Any:
        from tailfuse.book.build.engine import ProseEngine

        return getattr(ProseEngine, name)


engine = _Deferred()
