"""What the chapters on validation share."""

from dataclasses import replace

import tailfuse as tf
from tailfuse.book.cache import cached
from tailfuse.book.text import number
from tailfuse.datasets import PAPER_BLOCKS
from tailfuse.validation.assessment import without_noise
from tailfuse.validation.folds import Blocks

__all__ = ["PAPER_BLOCKS", "SYMBOLS", "log_density", "refitted", "without_noise"]

SYMBOLS = {"mu": "μ", "log_sigma": "log σ", "xi": "ξ"}


def refitted(
    fit: tf.Fit, blocks: Blocks | None = None, *, period: float, starts: int = 0
) -> tf.Comparison:
    """`tailfuse.cross_validate` for both models. The cached refits serve every return period."""
    held = (
        cached(tf.cross_validate, model, blocks, starts=starts, seed=fit.settings.seed)
        for model in (fit.joint, fit.target_only)
    )
    return tf.Comparison(*(replace(holdout, period=period) for holdout in held))


def log_density(value: float) -> str:
    """Format a log density whose covariance may be near singular, when its digits mean nothing.

    >>> log_density(-52.94), log_density(-428), log_density(-3.1e6)
    ('−53', 'below −100', 'below −1,000')
    """
    bounds = [bound for bound in (-1000, -100) if value < bound]
    return f"below {number(bounds[0], 0)}" if bounds else number(value, 0)
