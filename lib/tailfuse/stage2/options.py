"""The options of the one spatial model, and the two named sets of them."""

from dataclasses import asdict, dataclass, replace

from tailfuse._common import limits

_VERSION_1_OPTIONS = ("pooled_errors", "penalty", "uncertainty")


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """Model(*, link='identity', smooth_errors=False, hierarchical=False, trend_field=False)

    The options of the spatial model. The defaults are the paper's model.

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

    >>> Model(link="log")
    Model(link='log', smooth_errors=False, hierarchical=False, trend_field=False)
    """

    link: str = "identity"
    smooth_errors: bool = False
    hierarchical: bool = False
    trend_field: bool = False
    # Only fits of format version 1 have these, and version1.py describes them. The signature at the
    # top of the docstring keeps them off the API page.
    pooled_errors: bool = False
    penalty: bool = False
    uncertainty: bool = False

    def __post_init__(self) -> None:
        limits.one_of("link", self.link, ["identity", "log"])
        for name, value in asdict(self).items():
            if name != "link":
                limits.one_of(name, value, [False, True])

    def __repr__(self) -> str:
        options = asdict(self).items()
        shown = [
            f"{name}={value!r}"
            for name, value in options
            if value or name not in _VERSION_1_OPTIONS
        ]
        return f"Model({', '.join(shown)})"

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
