"""A fit that failed, or an ensemble that lacks a model, says so wherever it is shown."""

import pandas as pd
import pytest
from helpers import SERIAL, small_model

import lamna


def whole_result(fit):
    effort = pd.DataFrame({"year": range(1990, 2001), "a": [0] * 10 + [1], "b": [1] * 10 + [0]})
    return lamna.Result(
        fit=fit,
        retrospective=lamna.retrospective(fit, 1, compute=SERIAL),
        projection=lamna.project(fit, catches=[50]),
        reconstruction=lamna.reconstruct(fit, effort),
    )


def assert_flagged(result, words, stamp):
    for name, table in result.tables().items():
        # These three have a verdict in each row.
        if name not in ("models", "checklist", "peels"):
            assert table["warning"].str.contains(words).all(), name
    for table in (result.fit.draws(), result.fit.production_curve(), result.retrospective.scores()):
        assert table["warning"].str.contains(words).all()
    assert words in result.projection.kobe_matrix().columns.name
    for entry in (each for section in result.sections for each in section.figures()):
        assert stamp in entry.draw().get_suptitle(), entry.name
    assert not result.converged


def test_a_failed_fit(failed_fit):
    assert_flagged(whole_result(failed_fit), "NOT CONVERGED", "NOT CONVERGED")
    steps = " ".join(lamna.checklist(failed_fit)["next_step"])
    assert "sampler.draws" in steps


@pytest.mark.parametrize("how", ["failed", "crashed"])
@pytest.mark.slow
def test_a_partial_ensemble(failed_fit, small_fit, how):
    model = lamna.Ensemble(
        small_model(), {"x": {"a": lamna.Variant(weight=3), "b": lamna.Variant()}}
    )
    lost = ({1: failed_fit}, {}) if how == "failed" else ({}, {1: "no room"})
    fit = lamna.EnsembleFit(model, small_fit.settings, lost[0] | {2: small_fit}, lost[1])
    words = "partial ensemble, without 1 of 2 models and 75% of the weight"
    assert_flagged(whole_result(fit), words, words)
    assert fit.series_by_axis()["warning"].str.contains(words).all()


def test_a_failed_sensitivity_leaves_the_base_unflagged(failed_fit, small_fit):
    model = lamna.Ensemble(small_model(), {"x": {"a": lamna.Variant()}}, design="one-at-a-time")
    fit = lamna.EnsembleFit(model, small_fit.settings, {1: small_fit, 2: failed_fit}, {})
    assert "warning" not in fit.summary()
    assert fit.by_axis()["warning"].str.contains("without model 2").all()
