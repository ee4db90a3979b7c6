"""Effective draws per CPU second against JABBA's recorded rate, and how a gradient's cost grows.

Usage: python benchmarks/jabba_speed.py. The comparison needs ../shared/reference.
"""

import numpy as np
from measuring import cpu_time, least_ess, show, use_test_helpers

import lamna
from lamna._families.production.accelerator.coordinates import stan_problem
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.design import Design

SEEDS = (1, 2, 3)
QUANTITIES = ("K", "r", "final_d_over_dmsy", "final_u_over_umsy")


def against_jabba() -> None:
    from references import JABBA_CASES, REFERENCE, document, jabba_model

    if not REFERENCE.is_dir():
        print("JABBA's results are not in ../shared/reference, so there is no comparison.")
        return
    rows = []
    for case in JABBA_CASES:
        name = (
            "result_long.json"
            if (REFERENCE / "jabba" / case / "result_long.json").exists()
            else "result.json"
        )
        theirs = document("jabba", case, name)["min_ess_per_cpu_second"]
        fits = [jabba_model(case).fit(seed=seed, engine="embedded") for seed in SEEDS]
        ess = sum(
            least_ess(fit.draws()[q].to_numpy().reshape(4, -1) for q in QUANTITIES) for fit in fits
        )
        seconds = sum(fit.models()["cpu_seconds"][0] for fit in fits)
        retries = sum(len(fit.attempts()) - 1 for fit in fits)
        rows.append(
            {
                "case": case,
                "cpu s": seconds / len(fits),
                "retries": retries,
                "ESS/s": ess / seconds,
                "JABBA": theirs,
                "ratio": ess / seconds / theirs,
            }
        )
    show("Default settings, three seeds together, with pilots and any retries", rows)


def gradient_cost() -> None:
    from helpers import Accelerated, small_fishery

    rows = []
    for years, indices in ((30, 3), (100, 3), (300, 3), (300, 10), (300, 30)):
        model, rng = (
            lamna.ProductionModel(*small_fishery(years, indices), learned=False),
            np.random.default_rng(0),
        )
        program = Accelerated(stan_problem(Layout(Design(model)), seed=1), rng)
        points = [program.point(rng)] * 500
        seconds = cpu_time(
            lambda program=program, points=points: [program.model.log_prob_grad(p) for p in points]
        )
        rows.append(
            {"years": years, "indices": indices, "microseconds": 1e6 * seconds / len(points)}
        )
    show("One gradient, with the cost of the call from Python", rows)


if __name__ == "__main__":
    use_test_helpers()
    against_jabba()
    gradient_cost()
