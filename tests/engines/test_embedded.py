import re

import numpy as np
import pytest
import stanli
from helpers import Accelerated, small_model

from lamna._core.resources import stan_program
from lamna._engines.embedded import compiled, without_inlining
from lamna._families.production.accelerator.coordinates import stan_problem
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.design import design_of

DENSITY = """
functions {
  real twice(real x) { return 2 * x; }
  real own_lpdf(real y, real centre) { return -square(y - centre); }
}
parameters { real y; }
model { y ~ own(twice(3)); }
"""


def test_a_program_with_its_own_density_is_compiled():
    model = stanli.Model(mir=compiled(DENSITY))
    assert model.log_prob_grad(np.array([1.0])) == (-25, [10])


def test_a_program_without_functions_is_left_alone():
    program = "parameters { real y; } model { y ~ std_normal(); }"
    assert without_inlining(program) == program


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:stanli")  # Once inlined, it gives a density but no output.
def test_inlining_would_give_the_same_density_from_a_far_longer_program():
    program = stan_program("production", is_accelerated=True)
    rng, inlined = np.random.default_rng(0), stanli.stan_to_mir(program)
    assert len(inlined) > 1.5 * len(compiled(program))
    ours = Accelerated(stan_problem(Layout(design_of(small_model())), 1), rng)
    point = ours.point(rng)
    expected = stanli.Model(mir=inlined, data=ours.data).log_prob_grad(point)
    np.testing.assert_allclose(np.hstack(ours.model.log_prob_grad(point)), np.hstack(expected))


@pytest.mark.parametrize("name", ["survey", "production", "continuous"])
def test_no_uninitialised_function_local_has_the_name_of_a_data_variable(name):
    """stanli 0.24 would read such a local from the data."""
    program = re.sub(r"//[^\n]*|/\*.*?\*/", "", stan_program(name, is_accelerated=True), flags=re.S)
    blocks = dict(re.findall(r"^(\w[\w ]+) \{\n(.*?)^\}$", program, re.M | re.S))
    declaration = r"^ *(?:array|int|real|vector|row_vector|matrix)(?:\W[^;{\n]*?[\]>tl])? (\w+)"
    local_names = set(re.findall(declaration + ";", blocks["functions"], re.M))
    data_block = blocks["data"] + blocks["transformed data"]
    data_names = set(re.findall(declaration + "(?:;| =)", data_block, re.M))
    assert local_names
    assert "n_free" in data_names
    assert local_names.isdisjoint(data_names)
