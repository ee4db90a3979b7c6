"""The recursions of the accelerator's smoother."""

import numpy as np
import pytest
from helpers import Compiled

from lamna._core.resources import with_includes

RECURSIONS = with_includes("""functions {
  #include accelerator/smoother.stan
}
data {
  int n;
  vector[n] own;
}
parameters {
  vector[n] carry;
}
transformed parameters {
  vector[n] forward = run_forward(own, running_products(carry, 1));
  vector[n] backward = run_backward(own, running_products(carry, 1));
}
model {
  target += sum(forward) + dot_self(backward);
}
""")


def test_running_sums_give_the_recursions_whatever_the_signs():
    rng = np.random.default_rng(0)
    own, carry = rng.normal(size=30), rng.uniform(-1.2, 1.2, 30)
    carry[[0, 11]] = 0
    forward, backward = own.copy(), own.copy()
    for t in range(1, 30):
        forward[t] += carry[t] * forward[t - 1]
        backward[-t - 1] += carry[-t] * backward[-t]
    found = Compiled(RECURSIONS, {"n": 30, "own": own}).outputs([carry], ["forward", "backward"])
    # A carry of zero is held at 1e-6.
    np.testing.assert_allclose(found["forward"][0, 0], forward, atol=1e-5)
    np.testing.assert_allclose(found["backward"][0, 0], backward, atol=1e-5)


@pytest.mark.parametrize("n", [1, 70, 500])
@pytest.mark.parametrize("carry", [0, 1e-9, 1.05])
def test_running_products_neither_underflow_nor_overflow(n, carry):
    model = Compiled(RECURSIONS, {"n": n, "own": np.full(n, 1e6)}).model
    assert np.isfinite(np.hstack(model.log_prob_grad(np.full(n, float(carry))))).all()
