"""The options of the one spatial model, and the two named sets of them."""

from dataclasses import dataclass, fields, replace

from tailfuse._common import limits


@dataclass(frozen=True, kw_only=True)
class Model:
    """The options of the spatial model. The defaults are the paper's model.

    ``"refined"`` is ``Model(link="log", smooth_errors=True, hierarchical=True, trend_field=True)``,
    with the identity link if there are predictors.

    Attributes:
        link: ``"log"`` models the logarithm of the location, so that a simulator may be wrong by a
            factor. Unless every location is clearly positive, ``"identity"`` is used instead.
        smooth_errors: Model the Stage 1 errors, in place of tapering their sample covariance: a
            size for each source and record length, a correlation that falls smoothly with distance,
            and a small-sample bias. :func:`fuse` then resamples years jointly across sources, and
            puts a weak prior on each site's shape.
        hierarchical: Give each component a nugget, put weak priors on the covariance parameters,
            and carry their uncertainty and the mean's into the predictions.
        trend_field: Make the trend a component too, so that levels can be had for any year.
        pooled_errors: As in fits of format version 1. ``smooth_errors`` supersedes it.
        penalty: As in fits of format version 1. ``hierarchical`` supersedes it.
        uncertainty: As in fits of format version 1. ``hierarchical`` supersedes it.
    """

    link: str = "identity"
    smooth_errors: bool = False
    hierarchical: bool = False
    trend_field: bool = False
    pooled_errors: bool = False
    penalty: bool = False
    uncertainty: bool = False

    def __post_init__(self) -> None:
        limits.one_of("link", self.link, ["identity", "log"])
        for field in fields(self)[1:]:
            limits.one_of(field.name, getattr(self, field.name), [False, True])

    @property
    def plug_in(self) -> bool:
        """Whether predictions take the fitted covariance as known."""
        return not (self.hierarchical or self.uncertainty)


MODELS = {
    "paper": Model(),
    "refined": Model(link="log", smooth_errors=True, hierarchical=True, trend_field=True),
}


def find_model(model: str | Model, *, with_predictors: bool = False) -> Model:
    """The options that a name stands for."""
    if isinstance(model, Model):
        return model
    limits.one_of("model", model, MODELS)
    # A tide adds to the water level: it does not multiply it.
    return replace(MODELS[model], link="identity") if with_predictors else MODELS[model]
