"""A family that the package has never heard of gets everything that its own families get."""

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, SIGMAS, assert_quantile
from references import ROOT
from scipy import stats
from toy.family import ToyModel

import lamna

YEARS = np.arange(2000, 2016)
INDEX = pd.DataFrame(
    {
        "year": YEARS,
        "cpue": 50 * np.random.default_rng(0).lognormal(-0.045 * (YEARS - 2000), 0.2),
        "se": 0.2,
    }
)
TOML = """
peels = 2
[toy]
indices = "index.csv"
[ensemble.prior.wide]
weight = 3
[ensemble.prior.narrow]
decline = { family = "half-normal", scale = 0.01 }
"""


def exact_decline(scale, last_year=2015):
    """A regression's slope under a half-normal prior is a normal cut at zero."""
    seen = INDEX[INDEX["year"] <= last_year]
    time = seen["year"] - seen["year"].mean()
    precision = (time**2).sum() / 0.2**2 + scale**-2
    mean = -(time * np.log(seen["cpue"])).sum() / 0.2**2 / precision
    return stats.truncnorm(-mean * precision**0.5, np.inf, mean, precision**-0.5)


def test_no_line_of_the_package_names_it():
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py")]
    assert len(texts) > 100
    assert not any("toy" in text.lower() for text in texts)


def test_its_posterior_is_the_exact_one():
    fit = ToyModel(INDEX).fit(engine="embedded", compute=SERIAL)
    assert fit.converged
    for level in (0.025, 0.5, 0.975):
        draws = fit.tree["posterior/decline"].to_numpy()
        assert_quantile(draws, level, exact_decline(0.1).ppf(level))


def test_from_toml_to_a_report_and_back(command, tmp_path):
    INDEX.to_csv("index.csv", index=False)
    (tmp_path / "toy.toml").write_text(TOML)
    flags = ["--engine", "embedded", "--jobs", 1, "--out", "o", "--verbose"]
    status, out, _ = command("run", "toy.toml", *flags)
    assert status == 0
    assert "2 of 2 models converged" in out
    assert "The stock falls by" in (tmp_path / "o/report.html").read_text(encoding="utf-8")
    figures = {path.stem for path in (tmp_path / "o/figures").iterdir()}
    assert figures >= {"kobe", "by_axis", "trajectories", "retrospective", "hindcast", "loo"}

    result = lamna.load("o")
    assert result.fit.model.base == ToyModel(INDEX)
    for name, table in result.tables().items():
        written = pd.read_csv(f"o/{name}.csv").select_dtypes("number").dropna(axis=1, how="all")
        np.testing.assert_allclose(table[list(written)].astype(float), written, rtol=1e-8)

    # The stock is above half its first size while the decline is below log(2) / 15.
    exact = 0.75 * exact_decline(0.1).cdf(np.log(2) / 15)
    exact += 0.25 * exact_decline(0.01).cdf(np.log(2) / 15)
    least_ess = result.models()["min_ess_bulk"].min()
    assert 0.1 < exact < 0.9
    assert result.fit.kobe()["probability"][0] == pytest.approx(
        exact, abs=SIGMAS * 0.5 / least_ess**0.5
    )

    peeled = result.retrospective.series.query("model == 1 and peel == 2 and year == 2013")
    median = -np.log(peeled.query("quantity == 'b_over_bmsy'")["estimate"].item() / 2) / 13
    exact = exact_decline(0.1, last_year=2013)
    error = 1.25 * exact.std() / result.retrospective.peels["min_ess_bulk"].min() ** 0.5
    assert median == pytest.approx(exact.median(), abs=SIGMAS * error)
    assert list(result.retrospective.hindcasts().query("model == 1")["year"]) == [2014, 2015]
    assert result.models()[["mohns_rho", "mase"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[ensemble.a.b]\ndeclin = 1", "Did you mean 'decline'"),
        ('[survey]\nbiomass = "index.csv"', r"\[survey\] or \[toy\], not both"),
        ("[projection]\ncatches = [1]", r"needs a \[production\] model"),
    ],
)
def test_mistakes_in_its_toml_are_named(tmp_path, more, message):
    INDEX.rename(columns={"se": "cv"}).to_csv(tmp_path / "index.csv", index=False)
    (tmp_path / "toy.toml").write_text(TOML + more)
    with pytest.raises(lamna.LamnaError, match=message):
        lamna.run(tmp_path / "toy.toml")
