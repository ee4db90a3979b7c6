"""An ensemble's weights from the skill of its hindcasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL
from references import DATA

import lamna

TOML = f"""
method = "mle"
[survey]
biomass = '{DATA / "goa_dogfish_trawl.csv"}'
process_error = "shared"
[ensemble.error]
plain = {{ weight = 9 }}
extra = {{ biomass.extra_cv = "shared" }}
unwanted = {{ weight = 0, process_error = "by-stratum" }}
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("weights") / "run.toml"
    path.write_text(f'weights = "hindcast"\npeels = 3\npeel_by = "survey"\n{TOML}')
    return lamna.run(path, compute=SERIAL)


def test_shares_are_those_of_each_models_own_mase(result):
    skill = []
    for number in (1, 2):
        peeled = lamna.retrospective(result.fit.fits[number], 3, by="survey", compute=SERIAL)
        skill.append(1 / peeled.scores()["mase"][0])
    expected = [*np.array(skill) / sum(skill), 0]
    assert expected[0] != pytest.approx(0.5, abs=0.005)
    for name in ("models", "weights"):
        np.testing.assert_allclose(result.tables()[name]["share"], expected)
    assert list(result.tables()["weights"]["given_weight"]) == [9, 1, 0]
    assert any("hindcast skill" in sentence for sentence in result.findings)


def test_the_pool_and_its_peels_are_those_of_the_same_weights_given(result):
    variants = result.fit.model.axes["error"]
    axis = {
        label: variant.model_copy(update={"weight": result.fit.weights.get(number, 0)})
        for number, (label, variant) in enumerate(variants.items(), start=1)
    }
    given = lamna.Ensemble(result.fit.model.base, {"error": axis}).fit(method="mle", compute=SERIAL)
    pd.testing.assert_frame_equal(given.series(), result.fit.series())
    peeled = lamna.retrospective(given, 3, by="survey", compute=SERIAL)
    pd.testing.assert_frame_equal(peeled.series, result.retrospective.series)


def test_they_are_stored(result, tmp_path):
    lamna.save(result, tmp_path / "results.nc")
    assert lamna.load(tmp_path / "results.nc").fit.weights == result.fit.weights


@pytest.mark.parametrize(
    ("scores", "weights", "warning"),
    [({2: 0.8}, {2: 1}, "without 1 of 2 models"), ({}, {1: 0.9, 2: 0.1}, "with the given weights")],
)
def test_a_missing_score_is_flagged(result, scores, weights, warning):
    fit = replace(result.fit, hindcast_mase=scores)
    assert fit.weights == weights
    assert warning in fit.summary()["warning"][0]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (TOML, [], "need peels"),
        (TOML.replace("ensemble", "sensitivities"), ["--peels", 2], "are for an ensemble"),
        (TOML.partition("[ensemble")[0], ["--peels", 2], "are for an ensemble"),
    ],
)
def test_misuse(command, tmp_path, text, flags, message):
    (tmp_path / "run.toml").write_text(text)
    assert message in command("run", "run.toml", "--weights", "hindcast", *flags)[2]
