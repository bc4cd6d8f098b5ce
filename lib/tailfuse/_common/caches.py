"""Folders for caches, also where the home folder cannot be written to."""

import atexit
import os
import shutil
import tempfile
import warnings
from pathlib import Path

from tailfuse._common.errors import TailfuseWarning

_TEMPORARY = "TAILFUSE_TEMPORARY_CACHE"  # in the environment, so that child processes share it


def writable(folder: Path) -> Path:
    """Make `folder` and return it. If it cannot be written to, return a temporary stand-in."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    stand_in = _temporary() / folder.name
    if not stand_in.exists():
        stand_in.mkdir(exist_ok=True)
        message = f"The cache {folder} cannot be written to, so this run uses a temporary one."
        warnings.warn(message, TailfuseWarning, stacklevel=2)
    return stand_in


def redirect_libraries() -> None:
    """Give Matplotlib and IPython temporary folders if they would complain of their usual ones."""
    home = Path(os.path.expanduser("~"))
    usual = [home, *(path for path in (home / ".cache", home / ".config") if os.path.exists(path))]
    if not all(os.access(folder, os.W_OK) for folder in usual):
        for variable in {"MPLCONFIGDIR", "IPYTHONDIR"} - os.environ.keys():
            os.environ[variable] = tempfile.mkdtemp(dir=_temporary())


def _temporary() -> Path:
    """A private folder, since the book's cache holds pickles. It goes when its maker exits."""
    if not os.path.isdir(os.environ.get(_TEMPORARY, "")):
        os.environ[_TEMPORARY] = tempfile.mkdtemp(prefix="tailfuse-cache-")
        atexit.register(shutil.rmtree, os.environ[_TEMPORARY], ignore_errors=True)
    return Path(os.environ[_TEMPORARY])
