"""The summary table of a Stock Assessment and Fishery Evaluation (SAFE) report."""

from collections.abc import Mapping

import pandas as pd

from lamna._core.errors import LamnaError, within
from lamna._core.labels import Label, stem_of
from lamna._tables.names import find_name
from lamna.advice._complex import TOTAL, Complex

LABELS = {
    "natural_mortality": "M",
    "tier": "Tier",
    "biomass": "Biomass",
    "biomass_over_q": "Biomass / q",
    "biomass_at_mating": "Biomass at mating",
    "b_msy": "B_{MSY}",
    "b_over_bmsy": "B/B_{MSY}",
    "f_ofl": "F_{OFL}",
    "max_f_abc": "Maximum F_{ABC}",
    "f_abc": "F_{ABC}",
    "ofl": "OFL",
    "max_abc": "Maximum ABC",
    "abc": "ABC",
    "overfished": "Overfished",
    "status_year": "Status, as determined for",
    "overfishing": "Overfishing",
}
_AMOUNTS = ("biomass", "biomass_over_q", "biomass_at_mating", "b_msy", "ofl", "max_abc", "abc")
Entries = dict[str, str]  # one column of the table, by quantity


def entries(stocks: Complex, limits: pd.DataFrame, by_area: pd.DataFrame) -> Entries:
    """From a complex's rows of advice. A species' is as "ofl[SST]", and an area's "abc[AI]"."""
    rows = {str(row["species"]): row for row in limits.to_dict("records")}
    places = stocks.places(rows[TOTAL]["abc"])
    if len(rows) == 2:  # One species is its own total.
        rows = {TOTAL: next(iter(rows.values()))}
    for row in by_area.to_dict("records"):
        if row["species"] == TOTAL:
            if row["area"] in rows:
                raise LamnaError(f"'{row['area']}' is the name of both an area and a species")
            rows[row["area"]] = {key: row[key] for key in ("biomass", "max_abc", "abc")}
    return {
        key if name == TOTAL else f"{key}[{name}]": _text(key, value, places)
        for key in LABELS
        for name, row in sorted(rows.items(), key=lambda item: item[0] != TOTAL)
        if pd.notna(value := row.get(key)) and value != ""
    }


def _text(key: str, value: object, places: int) -> str:
    if not isinstance(value, int | float):
        return str(value)
    return f"{value:.{places}f}" if key in _AMOUNTS else f"{value:.4g}"


def safe_table(
    stocks: Complex, year: int, now: Entries, stored: Entries, overfishing: Mapping[int, bool]
) -> pd.DataFrame:
    """For an assessment made in `year`. What the complex states of last year overrides `stored`."""
    before = dict(stored)
    known = [*now, *stored, *(f"biomass{name[3:]}" for name in now if name.startswith("abc["))]
    for name, value in stocks.last_year.items():
        with within("last_year"):
            quantity = find_name(name, dict.fromkeys(known), "row of the table named")
        before[quantity] = value if isinstance(value, str) else f"{value:.10g}"
    order = list(LABELS)
    quantities = sorted(now | before, key=lambda name: order.index(stem_of(name)))
    rows = [[name, *[before.get(name, "")] * 2, *[now.get(name, "")] * 2] for name in quantities]
    said = {past: "yes" if is_over else "no" for past, is_over in overfishing.items()}
    earlier, later = (said.get(year - back, "unknown") for back in (2, 1))
    rows.append(["status_year", *(str(year - back) for back in (2, 1, 1, 0))])
    rows.append(["overfishing", earlier, "n/a", later, "n/a"])
    columns = [f"last_{year}", f"last_{year + 1}", f"this_{year + 1}", f"this_{year + 2}"]
    return pd.DataFrame(rows, columns=["quantity", *columns])


def for_readers(table: pd.DataFrame) -> pd.DataFrame:
    """One complex's rows, in the report's words."""
    shown = table.filter(regex="^(last|this)_").copy()
    keys = [name.partition("[") for name in table["quantity"]]
    is_amount = [key in _AMOUNTS for key, _, _ in keys]
    shown.loc[is_amount] = shown.loc[is_amount].map(_grouped)
    shown.columns = pd.Index(
        [name.replace("_", " year, for ").capitalize() for name in shown.columns]
    )
    labels = [
        Label(Label.of_markup(LABELS[key]), f": {group[:-1]}" * bool(group))
        for key, _, group in keys
    ]
    shown.insert(0, "Quantity", pd.Series(labels, shown.index, dtype=object))
    return shown


def _grouped(text: str) -> str:
    whole, point, rest = text.partition(".")
    return f"{int(whole):,}{point}{rest}" if whole.isdecimal() else text
