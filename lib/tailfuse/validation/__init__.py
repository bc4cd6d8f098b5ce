"""Model assessment (the paper's Sections 3.5 and 4.4 to 4.6).

In goes a fitted spatial model. Out comes a `Holdout`, its predictions of sites that it did not see:
in closed form (`holdout`), with refits (`folds`, `blocks`) or by a simple rival (`baselines`).
`assessment` and `scoring` judge those. `sensitivity` varies the network, and `simulation` scores a
model against a known truth.
"""

from tailfuse.validation.holdout import Comparison, Holdout

__all__ = ["Comparison", "Holdout"]
