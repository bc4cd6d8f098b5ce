"""Return-level maps from sparse gauges and dense simulations.

:func:`fuse` runs both stages. Its steps are :func:`fit_sites`, :func:`bootstrap` and
:func:`fit_spatial`.
"""

from tailfuse import _released, datasets, geometry, gev, synthetic
from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse._common.parallel import progress_bars
from tailfuse.fusion import Fit, Settings, fuse, load_fit
from tailfuse.io import annual_maxima, read_maxima, read_points
from tailfuse.levels.prediction import Prediction
from tailfuse.stage1.bootstrap import Replicates, bootstrap
from tailfuse.stage1.sites import SiteFits
from tailfuse.stage2.options import Model
from tailfuse.steps import SpatialModel, fit_sites, fit_spatial
from tailfuse.validation import scoring
from tailfuse.validation.folds import cross_validate
from tailfuse.validation.holdout import Comparison, Holdout

__version__ = "0.1.0"
__getattr__ = _released.install()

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
