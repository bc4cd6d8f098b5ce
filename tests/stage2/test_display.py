"""What a user sees of a spatial model and its options."""

import numpy as np
import pytest

import tailfuse as tf


def test_the_summary_names_the_scale_of_the_location(small_fit, refined_fit):
    for fit, label, scale in [(small_fit, "mu", np.array), (refined_fit, "log_mu", np.log)]:
        source, parameter, mean = repr(fit.joint).splitlines()[3].split()[:3]
        own = scale(fit.sites.table.query("source == @source")["mu"])
        assert parameter == label
        assert own.min() < float(mean) < own.max()
    assert refined_fit.joint.components[0][1] == "mu"  # programs index by this name


def test_completion_leaves_out_the_internal_methods(small_fit):
    offered = dir(small_fit.joint)
    assert {"krige", "refit", "loadings", "correlations"} <= set(offered)
    for name in ("blind_near", "fit", "kriging_moments", "leave_out_moments"):
        assert name not in offered
        assert callable(getattr(small_fit.joint, name))


def test_an_option_of_format_1_shows_only_where_it_is_set():
    assert "penalty" not in repr(tf.Model()) + tf.Model.__doc__
    old = tf.Model(link="log", penalty=True)
    assert "uncertainty" not in repr(old)
    assert eval(repr(old), {"Model": tf.Model}) == old


def test_no_seed_is_refused_with_the_reason(small_world, small_fit):
    for call in (
        lambda: tf.bootstrap(small_fit.sites, seed=None),
        lambda: small_fit.joint.simulate(seed=None),
    ):
        with pytest.raises(tf.InputError, match="A seed is needed, so that the same call"):
            call()
