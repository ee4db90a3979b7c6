"""What a run of many stocks keeps of each."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from lamna._modelling.ensemble_fit import prior_basis
from lamna._sections.result import Result

Facts = dict[str, Any]  # of one stock, as JSON holds them
LEADING = ["stock", "folder", "converged", "error", "warnings", "notes"]


def facts_of(result: Result) -> Facts:
    summary, checks = result.summary(), result.checklist()
    said = checks["check"] + ": " + checks["detail"]
    is_advice = summary["quantity"].str.startswith(("ofl[", "abc[", "advised_catch"))
    facts: Facts = {
        "converged": result.converged,
        "error": " ".join(said[checks["status"] == "fail"]),
        "warnings": " ".join(said[checks["status"] == "warn"]),
        "notes": " ".join(result.notes),
        "estimates": dict(zip(summary["quantity"], summary["estimate"].tolist(), strict=True)),
        "key": summary["quantity"][is_advice].tolist(),
    }
    if result.fit:
        model = result.fit.base_model
        facts["key"] = [*facts["key"], *model.key_quantities]
        facts["prior_basis"] = prior_basis(result.fit)
        if model.ratios:
            found = result.fit.status().intervals(result.interval)
            facts["status"] = {
                f"{name}_{column}".removesuffix("_estimate"): float(values[i])
                for i, name in enumerate(("biomass", "pressure"))
                for column, values in found.items()
            }
    return facts


@dataclass(frozen=True, eq=False)
class Overview:
    """`table` is `stocks.csv`. `status` is for the Kobe plot, and `headline` for readers."""

    table: pd.DataFrame
    status: pd.DataFrame
    headline: pd.DataFrame
    has_pages: bool
    prior_basis: str = ""

    @classmethod
    def of(cls, stocks: dict[str, Facts], has_pages: bool) -> Self:
        rows = [
            {
                "stock": name,
                **{key: each.get(key, "") for key in LEADING[1:]},
                **each.get("estimates", {}),
            }
            for name, each in stocks.items()
        ]
        status = [
            {"stock": name, "converged": each["converged"], **each["status"]}
            for name, each in stocks.items()
            if "status" in each
        ]
        key = dict.fromkeys(name for each in stocks.values() for name in each.get("key", ()))
        table = pd.DataFrame(rows)
        headline = table.filter(["stock", "converged", *key])
        basis = next(filter(None, (each.get("prior_basis") for each in stocks.values())), "")
        return cls(table, pd.DataFrame(status), headline, has_pages, basis)
