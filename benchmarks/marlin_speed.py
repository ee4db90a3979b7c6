"""The CPU seconds of each striped marlin run.

Usage: python benchmarks/marlin_speed.py [SEED]... It needs ../shared/reference.
"""

import sys

from measuring import show, use_test_helpers

import lamna


def main(seeds: list[int]) -> None:
    from references import CASES

    rows = []
    for path in sorted((CASES / "marlin").glob("0*.toml")):
        for seed in seeds:
            record = lamna.run(path, seed=seed, engine="embedded").fit.models().iloc[0]
            shown = record[["converged", "attempts", "cpu_seconds"]]
            rows.append({"run": path.stem, "seed": seed, **shown})
    show("Default settings, with pilots and any retries", rows)


if __name__ == "__main__":
    use_test_helpers()
    main([int(seed) for seed in sys.argv[1:]] or [1])
