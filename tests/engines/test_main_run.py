"""What the budget does to a run, on a standard normal, whose trees have a known depth."""

from lamna._engines.chains import Chains
from lamna._engines.embedded import Embedded
from lamna._engines.main_run import MainRun
from lamna._engines.parameters import Parameters
from lamna._engines.problem import Coordinates, Problem
from lamna._engines.record import Settings
from lamna._engines.stan_model import StanModel

PROGRAM = """
data { int n_free; }
parameters { vector[n_free] white; }
transformed parameters { vector[n_free] free = white; }
model { free ~ std_normal(); }
"""
STEP, STEPS, DRAWS = 0.03, 127, 400  # A standard normal turns back after a time of pi.
FULL_COST = 4 * DRAWS * STEPS


class Normal(Coordinates):
    is_prepared = True

    def starts(self, chains, n_free, rng):
        return rng.normal(size=(chains, n_free))


def run_within(budget):
    model = StanModel(PROGRAM, Parameters(PROGRAM, {}), {}, dict, [], lambda run: run["free"])
    problem = Problem(model, PROGRAM, {}, 200, 1, coordinates=Normal())
    main = MainRun(Chains(problem, Settings(), Embedded()), STEP, 0.8, 10, budget)
    main.lengthen(DRAWS)
    return main


def test_a_run_that_just_fits_its_budget_is_not_failed_for_its_depth():
    main = run_within(1.05 * FULL_COST)
    assert main.chains.gradients <= main.budget
    assert not main["at_max_depth"].any()


def test_a_run_that_does_not_fit_is_cut_short_and_shows_it():
    main = run_within(0.7 * FULL_COST)
    assert main.chains.gradients < 0.9 * FULL_COST
    assert main["at_max_depth"].mean() > 0.2
