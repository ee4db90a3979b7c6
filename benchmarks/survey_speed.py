"""Maximum likelihood against rema's recorded times, and growth with years and strata.

Usage: python benchmarks/survey_speed.py. The comparison needs ../shared/reference.
"""

import tracemalloc
from functools import partial

import pandas as pd
from measuring import cpu_time, show, use_test_helpers

import lamna


def against_rema() -> None:
    from references import REFERENCE, REMA_CASES, document, rema_model

    if not REFERENCE.is_dir():
        print("rema's results are not in ../shared/reference, so there is no comparison.")
        return
    rows = []
    for case in REMA_CASES:
        ours = 1000 * cpu_time(partial(rema_model(case).fit, method="mle"))
        theirs = 1000 * document("rema", case, "result.json")["cpu_seconds_tmb_fit_sdreport_median"]
        rows.append({"case": case, "ms": ours, "rema ms": theirs, "ratio": theirs / ours})
    show("Maximum likelihood, with standard errors", rows)


def growth() -> None:
    from references import DATA

    trawl = pd.read_csv(DATA / "goa_dogfish_trawl.csv")
    tables = {
        "dogfish": trawl,
        "10 x years": pd.concat(trawl.assign(year=trawl["year"] - 38 * i) for i in range(10)),
        "10 x strata": pd.concat(trawl.assign(strata=trawl["strata"] + str(i)) for i in range(10)),
    }
    rows = []
    for method in ("mle", "nuts"):
        for name, table in tables.items():
            fit = partial(
                lamna.SurveyModel(
                    lamna.Table(table, keep=list(table["strata"].unique())), process_error="shared"
                ).fit,
                method=method,
                engine="embedded",
            )
            seconds = cpu_time(fit, 3)
            tracemalloc.start()
            ess = fit().models()["min_ess_bulk"][0]
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                {
                    "method": method,
                    "data": name,
                    "cpu s": seconds,
                    "peak MB": peak / 1e6,
                    "ESS": ess,
                }
            )
    show("One shared process error; memory is that held by Python and NumPy", rows)


if __name__ == "__main__":
    use_test_helpers()
    against_rema()
    growth()
