"""Scores for predictions of held-out sites, against those sites' own estimates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tailfuse import gev
from tailfuse._common.display import Summarized
from tailfuse._common.messages import counted
from tailfuse._common.types import Array
from tailfuse.levels.prediction import Prediction
from tailfuse.stage2.model import Coregionalization

_GEV = ["mu", "log_sigma", "xi"]
_QUANTITIES = [*_GEV, "return_level"]


@dataclass(frozen=True, repr=False, eq=False)
class Holdout(Summarized):
    """One model's predictions of sites that it did not see.

    Attributes:
        sites: ``site, source, lon, lat`` and the site's own estimates.
        predicted: The prediction at each site.
        noise: What the estimate's own error adds to the predicted covariance. It is 0 for the
            closed-form leave-one-out, whose covariance includes that error.
        period: The return period that is scored.
    """

    sites: pd.DataFrame
    predicted: Prediction
    noise: Array
    period: float

    @property
    def table(self) -> pd.DataFrame:
        """Each site's predictions, their errors (``se_mu`` ...), its own values
        (``observed_mu`` ...), and the log predictive density ``lpd`` of its three estimates.
        """
        predicted = self.predicted
        noisy = replace(predicted, covariance=predicted.covariance + self.noise)
        levels = noisy.delta_method(self.period).rename(columns={"se_delta": "se_return_level"})
        own = self.sites[_GEV].copy()
        own["return_level"] = gev.return_level(
            self.period, own["mu"], np.exp(own["log_sigma"]), own["xi"]
        )
        centre, covariance = noisy.moments()
        miss, covariance = (own[_GEV].to_numpy() - centre[:, :3])[..., None], covariance[:, :3, :3]
        distance = (miss * np.linalg.solve(covariance, miss)).sum((1, 2))
        lpd = -(np.linalg.slogdet(2 * np.pi * covariance)[1] + distance) / 2
        parts = [
            self.sites[["site", "source"]],
            noisy.parameters(),
            levels,
            own.add_prefix("observed_"),
        ]
        return pd.concat(parts, axis=1).assign(lpd=lpd)

    @property
    def scores(self) -> pd.Series:
        """``mu_rmse, log_sigma_rmse, xi_rmse, rl_rmse``, and the total ``lpd``."""
        table = self.table
        errors = [np.sqrt(((table[q] - table[f"observed_{q}"]) ** 2).mean()) for q in _QUANTITIES]
        names = [*(f"{name}_rmse" for name in _GEV), "rl_rmse", "lpd"]
        return pd.Series([*errors, table["lpd"].sum()], names)

    @property
    def pit(self) -> pd.DataFrame:
        """Where each site's own value falls in its normal predictive distribution, from 0 to 1."""
        table = self.table
        return pd.DataFrame(
            {q: ndtr((table[f"observed_{q}"] - table[q]) / table[f"se_{q}"]) for q in _QUANTITIES}
        )

    def _summary(self) -> tuple[str, pd.DataFrame]:
        sentence = f"{counted(len(self.sites), 'held-out site')}; {self.period:g}-year level."
        return sentence, self.scores.to_frame("score")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Summarized):
    """The same held-out sites, predicted by the ``joint`` model and by the ``target_only`` one."""

    joint: Holdout
    target_only: Holdout

    @property
    def scores(self) -> pd.DataFrame:
        """Both models' scores, with the ``reduction`` of each error as a fraction."""
        table = pd.DataFrame({"joint": self.joint.scores, "target_only": self.target_only.scores})
        return table.assign(reduction=(1 - table["joint"] / table["target_only"]).drop("lpd"))

    @property
    def joint_wins(self) -> int:
        """At how many sites the joint model has the higher log predictive density."""
        return int((self.joint.table["lpd"] > self.target_only.table["lpd"]).sum())

    def _summary(self) -> tuple[str, pd.DataFrame]:
        sentence = self.joint._summary()[0]
        return f"{sentence} The joint model predicts {self.joint_wins} better.", self.scores


def leave_one_out(
    model: Coregionalization, *, period: float = 100, jobs: int | None = None
) -> Holdout:
    """Each target site's estimates given all the others, with the parameters held as fitted."""
    held_out = model.observations.complete_sites(model.target)
    sites = model.sites.iloc[held_out].reset_index(drop=True)
    mean, covariance = model.leave_out_moments(held_out, jobs)
    link, unit = model.options.link, model.observations.unit
    predicted = Prediction(sites[["lon", "lat"]], mean, covariance, link, unit=unit)
    return Holdout(sites, predicted, np.zeros_like(covariance), period)
