"""What happens when a fit, a model, a comparison and a holdout are mixed up."""

import subprocess
import sys

import pytest

import tailfuse as tf
from tailfuse.validation import assessment, baselines, blocks, scoring, sensitivity

HALF, BOTH = "comparison.joint", r"cross_validate\(fit\)` or `fit.leave_one_out"
ONE, MODEL = r"cross_validate\(fit\).joint", "fit.joint"
MISTAKES = [
    (lambda fit, both: tf.cross_validate(both), MODEL),
    (lambda fit, both: tf.cross_validate(fit.sites), MODEL),
    (lambda fit, both: tf.cross_validate(fit.maxima), MODEL),
    (lambda fit, both: tf.cross_validate(fit, period=1), "period"),
    (lambda fit, both: assessment.calibration(both), HALF),
    (lambda fit, both: assessment.calibration(fit), ONE),
    (lambda fit, both: assessment.level_rmse(both), HALF),
    (lambda fit, both: assessment.error_decomposition(fit), BOTH),
    (lambda fit, both: assessment.error_decomposition(both.joint), BOTH),
    (lambda fit, both: assessment.without_noise(fit), BOTH),
    (lambda fit, both: baselines.nearest_site(both), MODEL),
    (lambda fit, both: blocks.spatial_blocks(fit.sites), "table of site, lon and lat"),
    (lambda fit, both: blocks.interleaved_folds(both, count=2), "table of site, lon and lat"),
    (lambda fit, both: blocks.spatial_blocks(both.joint.predicted.points), "columns site"),
    (lambda fit, both: scoring.score_values(both.joint, 0, [1.0]), "predicted"),
    (lambda fit, both: scoring.score_maxima(both, fit), HALF),
    (lambda fit, both: scoring.score_maxima(both.joint, fit.joint), "result of `fuse`"),
    (lambda fit, both: scoring.compare_scores(both, "joint"), "score_maxima"),
    (lambda fit, both: scoring.compare_scores({"a": both.joint}, "a"), "score_maxima"),
    (lambda fit, both: scoring.compare_scores({"a": both.joint.table}, "a"), "lack year, crps"),
    (lambda fit, both: scoring.compare_rmse(fit, "joint"), "dict of holdouts"),
    (lambda fit, both: scoring.compare_rmse({"a": both}, "a"), HALF),
    (lambda fit, both: sensitivity.thinning(both, [0.5]), MODEL),
    (lambda fit, both: sensitivity.recovery(both), MODEL),
    (lambda fit, both: sensitivity.at_most(both, 5), MODEL),
]


@pytest.mark.parametrize(("mistake", "advice"), MISTAKES)
def test_a_wrong_kind_of_argument_is_told_what_to_pass(small_fit, mistake, advice):
    with pytest.raises(tf.InputError, match=advice):
        mistake(small_fit, small_fit.leave_one_out())


def test_each_module_can_be_reached_after_a_bare_import():
    code = """
import tailfuse as tf
for name in ["assessment", "baselines", "blocks", "folds", "scoring", "sensitivity", "simulation"]:
    assert name in dir(tf.validation)
    assert getattr(tf.validation, name).__name__ == f"tailfuse.validation.{name}"
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not hasattr(tf.validation, "absent")
    assert {"Holdout", "baselines"} <= set(dir(tf.validation))
    assert "_arguments" not in dir(tf.validation)
