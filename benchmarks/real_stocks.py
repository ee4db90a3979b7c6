"""Real stocks under the plain priors, against posteriors that were found without MCMC.

Usage: python benchmarks/real_stocks.py [SEED]... It needs ../shared/reference.
"""

import sys

import pandas as pd
from measuring import show, use_test_helpers


def main(seeds: list[int]) -> None:
    from references import MOST_STOCK_ERRORS, REFERENCE, real_stock, stock_errors

    names = sorted(path.parent.name for path in REFERENCE.glob("stocks/*/expected.csv"))
    if not names:
        sys.exit("The stocks are not in ../shared/reference.")
    for seed in seeds:
        rows = []
        for name in names:
            fit = real_stock(name).fit(seed=seed, engine="embedded")
            errors, record = stock_errors(name, fit), fit.models().iloc[0]
            rows.append(
                {
                    "stock": name,
                    "converged": fit.converged,
                    "right": (errors <= MOST_STOCK_ERRORS).all(),
                    "first try": record["attempts"] == 1,
                    "cpu s": record["cpu_seconds"],
                    **errors,
                }
            )
        totals = pd.DataFrame(rows).drop(columns="stock").astype(float)
        rows += [{"stock": name, **totals.agg(name)} for name in ("mean", "median", "max")]
        show(f"Seed {seed}", rows)


if __name__ == "__main__":
    use_test_helpers()
    main([int(seed) for seed in sys.argv[1:]] or [1])
