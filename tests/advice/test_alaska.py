"""Five assessments, from the authors' raw files to their published numbers."""

import pytest
from helpers import SERIAL
from references import CASES, needs_reference, table

import lamna


def numbers(result):
    """Under the quantities and groups of the published tables."""
    advice, found = result.advice, {}
    is_one = len(advice.complexes) == 1
    for row in advice.table.to_dict("records"):
        row |= {"bmsy": row.get("b_msy"), "b_bmsy": row.get("b_over_bmsy")}
        group = row["species"] if is_one else row["complex"]
        found |= {(name, group): value for name, value in row.items() if value == value}
    for row in advice.by_area.to_dict("records"):
        for group in (f"{row['species']}:{row['area']}", row["area"]):
            found |= {(name, group): row[name] for name in ("biomass", "share")}
            found["abc", group] = row["abc_unrounded"]
    for name, fit in advice.surveys.items():
        for quantity, estimate in fit.summary()[["quantity", "estimate"]].to_numpy():
            stem, _, group = quantity.rstrip("]").partition("[")
            for each in (group.replace("biomass", "trawl") or "trawl", name):
                found.setdefault((stem, each), estimate)
    for row in advice.safe.to_dict("records"):
        stem, _, area = row["quantity"].rstrip("]").partition("[")
        if stem in ("biomass", "ofl", "abc") and (typed := row[f"last_{advice.year}"]):
            found[f"last_year_{stem}", f"{row['complex']}:{area}".rstrip(":")] = float(typed)
    return found


@needs_reference
@pytest.mark.parametrize("path", sorted((CASES / "alaska").glob("*.toml")), ids=lambda p: p.stem)
def test_every_published_number(path):
    result = lamna.run(path, compute=SERIAL)
    assert result.converged
    found = numbers(result)
    for quantity, group, value, _ in table("alaska", path.stem, "expected.csv").to_numpy():
        rounding = 1 if value == round(value) else 0
        assert found[quantity, group] == pytest.approx(value, rel=2e-4, abs=rounding), (
            quantity,
            group,
        )


@needs_reference
@pytest.mark.parametrize(
    ("name", "limits", "areas"),
    [
        ("goa_2023", [863, 647], {"WGOA": 54, "CGOA": 134, "EGOA": 459}),
        ("bsai_2024", [631, 473], {}),
    ],
)
def test_shortraker_rockfish(name, limits, areas):
    result = lamna.run(CASES / "shortraker" / f"{name}.toml", compute=SERIAL)
    assert result.converged
    assert list(result.advice.table[["ofl", "abc"]].iloc[-1]) == pytest.approx(limits, abs=1)
    if areas:
        found = result.advice.by_area.query("species == 'total'").set_index("area")
        assert dict(found["abc"]) == pytest.approx(areas, abs=1)
        assert found["biomass"]["WGOA"] == pytest.approx(1508, rel=0.003)


def test_shares_are_a_weighted_mean(dogfish_fit):
    def shares(given):
        rule = lamna.advice.Tier5(f=0.04, biomass="trawl", shares=given)
        stocks = lamna.advice.Complex(species={"dogfish": rule})
        table = lamna.advice.advise({"GOA": stocks}, {"trawl": dogfish_fit}).by_area
        return table.query("species == 'total'").set_index("area")["share"]

    fitted, stated = shares("trawl"), {"Western": 0.5, "Central": 0.3, "Eastern": 0.2}
    expected = {area: (fitted[area] + 3 * share) / 4 for area, share in stated.items()}
    assert dict(shares([{}, {"given": stated, "weight": 3}])) == pytest.approx(expected)
    with pytest.raises(lamna.LamnaError, match="different areas"):
        shares([{}, {"given": {"West": 1}}])
