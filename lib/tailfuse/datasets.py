"""The paper's data, the synthetic coast, and data by name.

tailfuse holds no copy of the authors' data. They are looked for in the folder named by
``TAILFUSE_DATA``, then in the user's cache, and are then downloaded from a pinned commit of the
authors' repository, unless ``TAILFUSE_OFFLINE=1``. The hash is checked wherever a file is found.
"""

import hashlib
import os
import threading
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from tailfuse._common.caches import writable
from tailfuse._common.errors import InputError
from tailfuse._common.sources import source_root
from tailfuse.io import read_maxima, read_points
from tailfuse.io.points import read_predictor_table

__all__ = [
    "PAPER_BLOCKS",
    "gauge_names",
    "load",
    "paper",
    "paper_available",
    "paper_grid",
    "synthetic",
    "tides",
]

_COMMIT = "16c1fe4364c146a42d0d839e957ab3b0336e46c7"
_URL = f"https://raw.githubusercontent.com/BrianNathanWhite/evfuse/{_COMMIT}/data/"
_SHA256 = {
    "coast_data.rda": "541ee5acfdfd6f499920b3186258b8b6eda5446a65f3a7e804690dc77dad51ca",
    "prediction_grid.rda": "b0c80636f77fae0807ef6975e842e1322b57349bc2e5c0dd59a9c8fcddbbdb64",
}
_PATIENCE_SECONDS = 8.0  # for one download; the files are under 40 kB

_BLOCKS = {
    "Gulf Coast": "8775870 8761724 8735180 8729840",
    "Florida": "8727520 8724580 8725110 8720030 8723970",
    "Southeast": "8670870 8665530 8661070 8656483 8651370",
    "Mid-Atlantic": "8635750 8557380 8536110 8534720 8518750 8531680",
    "New England": "8467150 8461490 8510560 8443970 8447930 8418150 8449130 8413320 8410140",
}
#: The gauges that the paper's block cross-validation holds out together.
PAPER_BLOCKS: dict[Any, list[str]] = {name: ids.split() for name, ids in _BLOCKS.items()}


def paper() -> pd.DataFrame:
    """The annual maxima of White, Blanton, Luettich and Smith (2026), in metres above 1983-2001
    mean sea level. Raises `InputError` if they cannot be had; it never falls back."""
    maxima = read_maxima(_read_rda("coast_data")["raw_df"])
    maxima.attrs["unit"] = "m"
    return maxima


def paper_grid() -> pd.DataFrame:
    """The paper's prediction points, about 15 km apart, in the authors' order."""
    return read_points(_read_rda("prediction_grid"))


def gauge_names() -> dict[str, str]:
    """The short name of each of the paper's gauges, by its NOAA number."""
    table = pd.read_csv(source_root() / "data" / "gauge_names.csv", dtype=str)
    return dict(zip(table["site"], table["name"], strict=True))


def tides() -> pd.DataFrame:
    """NOAA's tide stations on the East and Gulf coasts: ``station, name, state, lon, lat``, and the
    heights ``mhhw`` and ``navd88`` of two datums, in metres above mean sea level."""
    return read_predictor_table("tides")


def paper_available() -> bool:
    """Whether the paper's data are here or can be downloaded. Answers within seconds."""
    try:
        for name in _SHA256:
            _locate(name)
    except InputError:
        return False
    return True


def synthetic(**options: Any) -> pd.DataFrame:
    """The maxima of the synthetic coast. The options are those of `synthetic.simulate`."""
    from tailfuse.synthetic import simulate

    return simulate(**options).maxima


def load(data: Any, **read_options: Any) -> pd.DataFrame:
    """The maxima named "paper" or "synthetic", or whatever `read_maxima` reads.

    To read a file that has one of those names, write "./paper".
    """
    if isinstance(data, list | tuple) and len(data) == 1:
        data = data[0]
    named = {"paper": paper, "synthetic": synthetic}
    if not (isinstance(data, str) and data in named):
        return read_maxima(data, **read_options)
    if given := [name for name, value in read_options.items() if value is not None]:
        raise InputError(f"{data!r} is built in, so {given[0]!r} does not apply. Leave it out.")
    return named[data]()  # type: ignore[operator]


def _read_rda(name: str) -> Any:
    path = _locate(f"{name}.rda")
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        return rdata.read_rda(path)[name]


def _intact(path: Path) -> bool:
    readable = os.path.isfile(path) and os.access(path, os.R_OK)
    return readable and hashlib.sha256(path.read_bytes()).hexdigest() == _SHA256[path.name]


def _cache() -> Path:
    import pooch

    return Path(pooch.os_cache("tailfuse"))


def _locate(name: str) -> Path:
    folder = os.environ.get("TAILFUSE_DATA")
    if folder and (path := Path(folder, name).expanduser()).is_file():
        if not _intact(path):
            raise InputError(
                f"{path}: not the file that the authors published (its SHA-256 hash differs). "
                f"Replace it with {_URL}{name}, or unset TAILFUSE_DATA."
            )
        return path
    path = _cache() / name
    if _intact(path):
        return path
    if os.environ.get("TAILFUSE_OFFLINE", "").strip().lower() not in ("", "0", "false", "no"):
        failure = "TAILFUSE_OFFLINE forbids the download"
    else:
        path = writable(path.parent) / name
        if _intact(path) or not (failure := _download(path)):
            return path
    places = f"{folder} or {path.parent}" if folder else path.parent
    raise InputError(
        f"The paper's data cannot be had: there is no intact {name} in {places}, and {failure}. "
        f"Save {_URL}{name} in a folder and set TAILFUSE_DATA to that folder, "
        "or use the 'synthetic' data."
    )


def _download(path: Path) -> str:
    """Download one file into the cache. Returns why that failed, or nothing."""
    import pooch

    outcome = [f"the download did not finish in {_PATIENCE_SECONDS:g} s"]

    def retrieve() -> None:
        try:
            pooch.create(path.parent, _URL, registry=_SHA256).fetch(
                path.name, downloader=pooch.HTTPDownloader(timeout=_PATIENCE_SECONDS)
            )
            outcome.append("")
        except OSError as error:
            outcome.append(f"the download failed ({type(error).__name__})")
        except ValueError:
            outcome.append("the download has the wrong SHA-256 hash")

    # A socket's timeout covers neither a stalled name look-up nor a trickling reply.
    thread = threading.Thread(target=retrieve, daemon=True)
    thread.start()
    thread.join(_PATIENCE_SECONDS)
    return outcome[-1]
