"""The names that ``tailfuse`` offers. The package loads them when the first is asked for."""

from tailfuse import datasets, geometry, gev, synthetic
from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse._common.parallel import progress_bars
from tailfuse.fit_settings import Settings
from tailfuse.fusion import Fit, fuse, load_fit
from tailfuse.io import annual_maxima, read_maxima, read_points
from tailfuse.levels.prediction import Prediction
from tailfuse.stage1.bootstrap import Replicates, bootstrap
from tailfuse.stage1.sites import SiteFits
from tailfuse.stage2.options import Model
from tailfuse.steps import SpatialModel, fit_sites, fit_spatial
from tailfuse.validation import scoring
from tailfuse.validation.folds import cross_validate
from tailfuse.validation.holdout import Comparison, Holdout

__all__ = [
    "Comparison",
    "Fit",
    "Holdout",
    "InputError",
    "Model",
    "Prediction",
    "Replicates",
    "Settings",
    "SiteFits",
    "SpatialModel",
    "TailfuseWarning",
    "annual_maxima",
    "bootstrap",
    "cross_validate",
    "datasets",
    "fit_sites",
    "fit_spatial",
    "fuse",
    "geometry",
    "gev",
    "load_fit",
    "progress_bars",
    "read_maxima",
    "read_points",
    "scoring",
    "synthetic",
]
