"""The options of the one spatial model, and the two named sets of them."""

from dataclasses import dataclass

from tailfuse._common import limits


@dataclass(frozen=True, kw_only=True)
class Model:
    """Independent options of the spatial model. The defaults are the paper's model.

    Attributes:
        link: ``"log"`` models the logarithm of the location, so that a simulator may be wrong by a
            factor. Unless every location is clearly positive, ``"identity"`` is used instead.
        pooled_errors: Give the log-scale and the shape one error variance for each source, adjusted
            for record length, and remove their mean bootstrap bias. A site's own variance rises
            with its estimate, so weighting by it drags the map towards light tails.
        penalty: Pull the sources' loadings together, loadings across parameters towards 0, and
            ranges towards the middle of the starting ones; and let no field fade out.
        uncertainty: Estimate by restricted likelihood, and average predictions over the uncertain
            mean, loadings and ranges. Count the error correlation that the taper cuts off.
        trend_field: Make the trend a component too, so that levels can be had for any year.
    """

    link: str = "identity"
    pooled_errors: bool = False
    penalty: bool = False
    uncertainty: bool = False
    trend_field: bool = False

    def __post_init__(self) -> None:
        limits.one_of("link", self.link, ["identity", "log"])
        for name in ("pooled_errors", "penalty", "uncertainty", "trend_field"):
            limits.one_of(name, getattr(self, name), [False, True])


MODELS = {
    "paper": Model(),
    "refined": Model(
        link="log", pooled_errors=True, penalty=True, uncertainty=True, trend_field=True
    ),
}


def find_model(model: str | Model) -> Model:
    """The options that a name stands for."""
    if isinstance(model, Model):
        return model
    limits.one_of("model", model, MODELS)
    return MODELS[model]
