"""Effective draws per CPU second, against the plain program on the same engine.

Usage: python benchmarks/mako_speed.py [embedded|cmdstan] [MODEL]...
With no model numbers, all 24 estimated-F models take about a quarter of an hour.
"""

import sys

import pandas as pd
from measuring import least_ess, show

from lamna import Compute, ProductionModel, Sampler
from lamna._run.toml_file import read_plan

SAMPLERS = {"as many draws": Sampler(chains=5, draws=2000), "default": Sampler()}


# The assessment's own settings, without its thinning
PLAIN = Sampler(chains=5, draws=2000, adapt_delta=0.99, max_depth=15, retries=0, accelerate=False)
QUANTITIES = ["K", "r", "shape", "initial_depletion", "process_sd", "f_scale", "depletion"]


def rate(model: ProductionModel, engine: str, sampler: Sampler) -> float:
    fit = model.fit(engine=engine, sampler=sampler, compute=Compute(progress=False))
    posterior = fit.tree["posterior"].isel(year=-1)
    return least_ess(posterior[each].to_numpy() for each in QUANTITIES) / fit.facts["cpu_seconds"]


def rates(model: ProductionModel, engine: str) -> dict[str, float]:
    row = {"plain ESS/s": rate(model, engine, PLAIN)}
    for name, sampler in SAMPLERS.items():
        ours = rate(model, engine, sampler)
        row |= {f"{name}: ESS/s": ours, f"{name}: ratio": ours / row["plain ESS/s"]}
    return row


def main(engine: str = "embedded", *numbers: str) -> None:
    rows = [
        {"model": number, **rates(model, engine)}
        for number, model in read_plan("mako", {}).model.members().items()
        if model.removals.form == "estimated" and (not numbers or str(number) in numbers)
    ]
    table = pd.DataFrame(rows).drop(columns="model")
    rows += [{"model": name, **table.agg(name)} for name in ("min", "median", "max")]
    show(f"Estimated-F mako models on the {engine} engine, with pilots and any retries", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
