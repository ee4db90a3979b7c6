"""The exported programs are the models, and need nothing of lamna's."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import Compiled, Plain, assert_same_distribution, slow_after, small_model
from references import DATA

import lamna
from lamna._engines.export import write_stan

HOSTILE = 'I1 */ \\ "\u5317"'
MODELS = {
    "production": small_model,
    "jabba": lambda: small_model(preset="jabba", removals={"form": "estimated"}),
    "learned": lambda: small_model(
        learned=True,
        productivity={"regimes": [2007]},
        process={"autocorrelated": True},
        observation={"extra_sd_groups": {HOSTILE: ["I1"], "rest": ["I2"]}},
        priors={"initial_depletion": lamna.Beta(alpha=4, beta=2)},
        correlations={"r": {"K": -0.5}},
    ),
    "survey": lambda: lamna.SurveyModel(DATA / "goa_dogfish_trawl.csv", process_error="pooled"),
    "continuous": lambda: lamna.ContinuousModel(
        DATA / "simulated_catch.csv", DATA / "simulated_survey.csv", step=0.25, robust=["catch"]
    ),
}


@pytest.mark.parametrize("case", slow_after(1, list(MODELS)))
def test_the_export_has_the_models_density(case, tmp_path):
    model = MODELS[case]().stan_model()
    whole, stem = Plain(model), tmp_path / "model"
    write_stan(model, stem, 2000, 1)
    data, inits = (json.loads(Path(f"{stem}_{n}.json").read_text()) for n in ("data", "inits"))
    exported = Compiled((tmp_path / "model.stan").read_text(), data)
    assert np.isfinite(exported.log_density(exported.model.unconstrain(inits)))
    differences = []
    for seed in range(3):
        values = whole.values(model.start(np.random.default_rng(seed)))
        own = exported.model.unconstrain({name: values[name] for name in inits})
        differences.append(
            exported.log_density(own) - whole.log_density(whole.model.unconstrain(values))
        )
    assert np.ptp(differences) < 1e-5


def test_the_export_states_its_priors_and_leaves_out_unused_options(small_fit, tmp_path):
    lamna.write(small_fit, tmp_path, figures=False, exports=["stan"])
    program = (tmp_path / "stan/model.stan").read_text()
    assert f"K ~ lognormal({np.log(1000):.12g}, 0.4);" in program
    assert "real shape = 2;" in program
    assert not re.search("#include|auxiliary|has_creep|_prior", program)


def by_cmdstan_alone(folder):
    """Each column of its output, by chain and draw."""
    home = Path(os.environ.get("CMDSTAN") or max((Path.home() / ".cmdstan").iterdir()))
    subprocess.run(["make", "-C", home, folder / "model"], check=True, capture_output=True)
    arguments = "sample num_chains=4 adapt delta=0.99 data file=model_data.json"
    more = "init=model_inits.json random seed=1 output file=draws.csv"
    subprocess.run([folder / "model", *arguments.split(), *more.split()], cwd=folder, check=True)
    chains = [pd.read_csv(path, comment="#") for path in sorted(folder.glob("draws_?.csv"))]
    return {name: np.array([chain[name] for chain in chains]) for name in chains[0]}


def test_exported_mako_runs_under_cmdstan_alone(cmdstan, mako_fit, tmp_path):
    lamna.write(mako_fit, tmp_path, figures=False, exports=["stan"])
    theirs, ours = by_cmdstan_alone(tmp_path / "stan"), mako_fit.tree["posterior"]
    for name in ("K", "r", "shape", "initial_depletion", "process_sd", "f_scale"):
        assert_same_distribution(theirs[name], ours[name].to_numpy())
    last = np.exp(theirs[f"log_depletion.{len(mako_fit.model.years)}"])
    assert_same_distribution(last, ours["depletion"].to_numpy()[..., -1])


def test_exported_dogfish_runs_under_cmdstan_alone(cmdstan, dogfish_fit, tmp_path):
    lamna.write(dogfish_fit, tmp_path, figures=False, exports=["stan"])
    theirs, last = by_cmdstan_alone(tmp_path / "stan"), len(dogfish_fit.model.years)
    ours = dogfish_fit.tree["posterior"]
    assert_same_distribution(theirs["process_sd.1"], ours["parameters"].to_numpy()[..., 0])
    for stratum in range(3):
        own = np.exp(theirs[f"log_biomass.{stratum + 1}.{last}"])
        assert_same_distribution(own, ours["biomass"].to_numpy()[..., -1, stratum])
