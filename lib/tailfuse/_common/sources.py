"""Where the files that come with the package are."""

from pathlib import Path


def source_root() -> Path:
    """The folder with ``notebooks/``, ``book/`` and ``data/``: the wheel's copy or the checkout."""
    packaged = Path(__file__).parents[1] / "book" / "source"
    return packaged if packaged.is_dir() else Path(__file__).resolve().parents[3]
