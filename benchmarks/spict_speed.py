"""A fit with intervals against SPiCT's recorded time, and the CPU time of NUTS.

Usage: python benchmarks/spict_speed.py. It needs ../shared/reference.
"""

from functools import partial

from measuring import cpu_time, show, use_test_helpers

import lamna


def with_intervals(model: lamna.ContinuousModel) -> None:
    fit = model.fit(method="mle")
    fit.summary()
    fit.series()


def main() -> None:
    from references import SPICT_CASES, document, spict_model

    rows = []
    for case in SPICT_CASES:
        model, theirs = spict_model(case), document("spict", case, "result.json")["cpu_seconds_fit"]
        seconds = cpu_time(partial(with_intervals, model), 3)
        fit = model.fit(engine="embedded")
        rows.append(
            {"case": case, "mle s": seconds, "SPiCT s": theirs, "ratio": theirs / seconds}
            | fit.models()
            .iloc[0][["cpu_seconds", "converged", "attempts", "min_ess_bulk"]]
            .to_dict()
        )
    show("Maximum likelihood, the median of three; and NUTS at the defaults", rows)


if __name__ == "__main__":
    use_test_helpers()
    main()
