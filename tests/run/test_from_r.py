"""The manual's R code, in a real R."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import small_fishery
from references import ROOT

import lamna

AFTERWARDS = """
stopifnot(is.data.frame(estimates), is.numeric(estimates$lower), nrow(status) == 14)
write.csv(estimates, "from_r.csv", row.names = FALSE)
survey <- data.frame(
  year = rep(2001:2004, 2), area = factor(rep(c("West", "East"), each = 4)),
  biomass = c(10, 14, NA, 9, 50, 41, 66, 45), cv = 0.1
)
found <- as_table(lamna$SurveyModel(survey)$fit(method = "mle")$summary())
stopifnot("biomass[West]" %in% found$quantity)
"""


@pytest.mark.slow
def test_r_gets_pythons_numbers(tmp_path):
    probe = [shutil.which("Rscript"), "-e", "library(reticulate)"]
    if not probe[0] or subprocess.run(probe, capture_output=True, check=False).returncode:
        pytest.skip("there is no R with reticulate on this machine")
    catch, indices = small_fishery()
    catch[["year", "catch"]].to_csv(tmp_path / "catch.csv", index=False)
    indices.pivot(index="year", columns="index", values="value").to_csv(tmp_path / "cpue.csv")
    (code,) = re.findall(r"```r\n(.*?)```", (ROOT / "docs/from-r.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "script.R").write_text(code + AFTERWARDS)
    done = subprocess.run(
        [probe[0], "script.R"],
        cwd=tmp_path,
        env=os.environ | {"RETICULATE_PYTHON": sys.executable},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert (tmp_path / "results/report.docx").is_file()
    stored = lamna.load(tmp_path / "results").fit
    priors = {"r": lamna.LogNormal(median=0.3, log_sd=0.2)}
    ours = lamna.ProductionModel(
        tmp_path / "catch.csv", tmp_path / "cpue.csv", curve="schaefer", priors=priors
    )
    assert stored.model.priors["r"] == ours.priors["r"]
    assert stored.model.indices.value == pytest.approx(ours.indices.value)
    assert stored.model.catch.catch == pytest.approx(ours.catch.catch)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "from_r.csv"), stored.summary(), check_dtype=False
    )
