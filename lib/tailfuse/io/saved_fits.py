"""Saving and opening a fit.

``fit.zip`` holds ``fit.json`` and NumPy arrays, never a pickle. The manual describes the format.
A change to it raises ``FORMAT_VERSION``, and needs a migration from every earlier version.
"""

import json
import os
import tempfile
import warnings
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse._common.types import Array
from tailfuse.io.tables.export import write_csv
from tailfuse.stage1.bootstrap import Replicates
from tailfuse.stage1.sites import SiteFits
from tailfuse.stage2.inputs import observe
from tailfuse.stage2.model import Coregionalization
from tailfuse.stage2.options import Model
from tailfuse.stage2.refined.error_model import ErrorModel
from tailfuse.stage2.refined.predictors import Predictors

FORMAT_VERSION = 2
_FORMAT_NAME = "tailfuse fit"
_FIT_FILE, _MANIFEST = "fit.zip", "fit.json"
FILES = (_FIT_FILE, "sites.csv", "summary.json")


M = TypeVar("M", bound=Coregionalization)


@dataclass(frozen=True)
class Parts(Generic[M]):
    """What a saved fit holds. ``models`` has the keys ``joint`` and ``target_only``."""

    settings: dict[str, Any]
    sites: SiteFits
    replicates: Replicates
    models: dict[str, M]


class _Archive:
    """A zip file in which arrays and tables are referred to from the manifest."""

    def __init__(self, file: zipfile.ZipFile) -> None:
        self.file = file

    def put_array(self, name: str, array: Array) -> str:
        with self.file.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)
        return f"{name}.npy"

    def put_arrays(self, folder: str, **arrays: Array) -> dict[str, str]:
        return {name: self.put_array(f"{folder}/{name}", array) for name, array in arrays.items()}

    def array(self, name: str) -> Array:
        with self.file.open(name) as member:
            array = np.load(member, allow_pickle=False)
            member.read()  # the checksum is tested at the end of the member
        return array

    def put_table(self, name: str, table: pd.DataFrame) -> list[dict[str, Any]]:
        columns: list[dict[str, Any]] = []
        for index, (header, column) in enumerate(table.items()):
            values, texts = column.to_numpy(), None
            if values.dtype.kind not in "biufM":
                values, unique = pd.factorize(column)
                texts = [str(text) for text in unique]
            array = self.put_array(f"{name}/{index}", values)
            columns.append({"name": str(header), "array": array, "texts": texts})
        return columns

    def table(self, columns: list[dict[str, Any]]) -> pd.DataFrame:
        table = {}
        for column in columns:
            values, texts = self.array(column["array"]), column["texts"]
            if texts is not None:  # the values index the texts, and -1 marks an empty cell
                values = pd.Series(np.array([*texts, np.nan], object)[values], dtype=str)
            table[column["name"]] = values
        return pd.DataFrame(table)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _write_fit(fit: Parts, path: Path) -> None:
    with zipfile.ZipFile(path, "w") as file:
        archive = _Archive(file)
        manifest = {
            "format": _FORMAT_NAME,
            "version": FORMAT_VERSION,
            "settings": fit.settings,
            "maxima": archive.put_table("maxima", fit.sites.maxima),
            "maxima_attrs": fit.sites.maxima.attrs,
            "sites": archive.put_table("sites", fit.sites.table),
            "left_out": archive.put_table("left_out", fit.sites.left_out),
            "reference": fit.sites.reference,
            "shape_prior": fit.sites.shape_prior,
            "replicates": archive.put_array("replicates", fit.replicates.values),
        }
        for name, model in fit.models.items():
            observations = model.observations
            errors, predictors = observations.errors, observations.predictors
            manifest[name] = {
                "nugget": model.nugget,
                "slopes": model.slopes,
                "slope_errors": model.slope_errors,
                "errors": errors
                and archive.put_arrays(name, values=observations.values, **asdict(errors)),
                "predictors": asdict(predictors)
                | {
                    "known": [
                        archive.put_array(f"{name}/predictors/{index}", known)
                        for index, known in enumerate(predictors.known)
                    ]
                },
                "components": model.observations.components,
                "mean": model.mean,
                "loadings": model.loadings,
                "ranges_km": model.ranges_km,
                "nll": model.nll,
                "options": asdict(model.options),
                "approximation": model.approximation,
                "starts": archive.put_table(f"{name}/starts", model.starts),
            }
        # A ZipInfo of our own has no time stamp, so one fit always gives the same bytes.
        file.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, indent=1, default=_plain))


def _from_version_1(manifest: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no prior on the shape, predictors, nugget or error model. Each model keeps its
    own options, and so its levels, whatever "refined" has come to mean."""
    added: dict[str, Any] = {"nugget": None, "slopes": [], "slope_errors": [], "errors": None}
    models = {
        name: manifest[name] | added | {"predictors": asdict(Predictors())}
        for name in ("joint", "target_only")
    }
    settings = manifest["settings"] | {"predictors": [], "predictor_table": None}
    return manifest | models | {"version": 2, "shape_prior": 0.0, "settings": settings}


_MIGRATIONS = {1: _from_version_1}


def _read_fit(archive: _Archive, manifest: dict[str, Any], kind: type[M]) -> Parts[M]:
    chosen = manifest["settings"]
    name = chosen["model"] if isinstance(chosen["model"], str) else Model(**chosen["model"])
    settings = chosen | {key: tuple(chosen[key]) for key in ("trend", "predictors")}
    settings["model"] = name
    maxima, table = archive.table(manifest["maxima"]), archive.table(manifest["sites"])
    maxima.attrs.update(manifest["maxima_attrs"])
    left_out = archive.table(manifest["left_out"])
    sites = SiteFits(
        table,
        left_out,
        maxima,
        covariate=settings["covariate"],
        reference=manifest["reference"],
        shape_prior=manifest["shape_prior"],
    )
    drawn = archive.array(manifest["replicates"])
    replicates = Replicates(drawn, table[["site", "source"]], settings["resampling"])

    def model(saved: dict[str, Any]) -> M:
        order = [(source, parameter) for source, parameter in saved["components"]]
        estimates = sites.select(table["source"].isin([source for source, _ in order]).to_numpy())
        options, chosen, errors = Model(**saved["options"]), saved["predictors"], None
        known = tuple(map(archive.array, chosen["known"]))
        predictors = Predictors(
            names=tuple(chosen["names"]),
            known=known,
            tabled=tuple(chosen["tabled"]),
            centre=np.array(chosen["centre"]),
            scale=np.array(chosen["scale"]),
        )
        if saved["errors"]:
            arrays = {name: archive.array(member) for name, member in saved["errors"].items()}
            errors = arrays.pop("values"), ErrorModel(**arrays)
        observations = observe(
            estimates,
            replicates,
            target=settings["target"],
            taper_km=settings["taper_km"],
            order=order,
            options=options,
            predictors=predictors,
            errors=errors,
        )
        return kind(
            observations=observations,
            nugget=saved["nugget"] and np.array(saved["nugget"]),
            slopes=np.reshape(saved["slopes"], (-1, len(order))),
            slope_errors=np.reshape(saved["slope_errors"], (-1, len(order))),
            mean=np.array(saved["mean"]),
            loadings=np.array(saved["loadings"]),
            ranges_km=np.array(saved["ranges_km"]),
            nll=saved["nll"],
            starts=archive.table(saved["starts"]).rename_axis("start"),
            options=options,
            approximation=saved["approximation"],
            optimizer=settings["optimizer"],
        )

    models = {name: model(manifest[name]) for name in ("joint", "target_only")}
    return Parts(settings, sites, replicates, models)


def save(fit: Parts, site_table: pd.DataFrame, summary: dict[str, Any], folder: Path) -> Path:
    """Write the three files beside their places, then move each into place."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the fit.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=folder) as temporary:
        staging = Path(temporary)
        _write_fit(fit, staging / _FIT_FILE)
        write_csv(site_table, staging / "sites.csv")
        text = json.dumps(summary, indent=2, default=_plain, allow_nan=False)
        (staging / "summary.json").write_text(text + "\n", encoding="utf-8")
        files = sorted(staging.iterdir())
        for path in files:
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        for path in files:
            path.replace(folder / path.name)
    return folder


def load(path: Path, kind: type[M]) -> Parts[M]:
    """Read a folder's ``fit.zip``, or that file itself. The models are made of this ``kind``."""
    path = path / _FIT_FILE if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: there is no saved fit here. `tailfuse fit --out` writes one.")
    with path.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as file:
                manifest = json.loads(file.read(_MANIFEST))
                while manifest["version"] in _MIGRATIONS:
                    manifest = _MIGRATIONS[manifest["version"]](manifest)
                version = manifest["version"]
                if manifest["format"] == _FORMAT_NAME and version == FORMAT_VERSION:
                    # Whatever rebuilding the model warns of was said when it was fitted.
                    with warnings.catch_warnings(action="ignore", category=TailfuseWarning):
                        return _read_fit(_Archive(file), manifest, kind)
                if not version > FORMAT_VERSION:
                    raise ValueError("it names an unknown format")
        except (Warning, MemoryError, ImportError):  # no fault of the file's
            raise
        except Exception as error:  # damage shows as almost any error of zipfile, json or NumPy
            raise InputError(
                f"{path}: this file is damaged, or is not a saved fit ({error}). "
                "Restore it from a copy, or fit again."
            ) from error
    raise InputError(
        f"{path}: this fit has format version {version}, which is newer than this tailfuse reads "
        f"({FORMAT_VERSION}). Upgrade tailfuse."
    )
