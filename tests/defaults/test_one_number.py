"""Every number on a report's first screen, and in its SAFE table, is in a CSV under that name."""

import re
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from helpers import small_fishery

from lamna._modelling.glossary import label
from lamna.advice._safe import LABELS

NUMBER = r"\d[\d,]*(?:\.\d+)?%?"
# What a finding's words call each quantity of summary.csv
PHRASES = {
    r"Total biomass in \d+, [a-z' ]+, is # t \(95% interval # to #\)": ["biomass[total]"],
    r"the OFL is # t": ["ofl[rockfish]"],
    r"the ABC # t": ["abc[rockfish]"],
    r"Recent biomass was # times": ["recent_d_over_dmsy", "final_b_over_bmsy"],
    r"fishing # times": ["recent_u_over_umsy", "final_f_over_fmsy"],
    r"subject to overfishing is (?:roughly )?#": ["p_green"],
    r"advises a catch of #(?: t)? from \d+ until \d+": ["advised_catch"],
}


def text(markup):
    return unescape(re.sub("<[^>]+>", "", markup)).strip()


def tables_in(markup):
    """Each table's CSV file, and its cells."""
    for caption, body in re.findall(
        r"<figcaption>(.*?)</figcaption>(<div.*?</table>)", markup, re.S
    ):
        head, *rows = (
            [text(cell) for cell in re.findall(r"<t[hd][ >].*?</t[hd]>", row)]
            for row in re.findall("<tr>(.*?)</tr>", body)
        )
        yield re.findall(r"(\w+)\.csv", caption)[-1:], pd.DataFrame(rows, columns=head)


def assert_shows(shown, value):
    """To the last digit that is shown; a whole number may end in zeros."""
    digits = shown.replace(",", "").rstrip("%")
    whole, _, decimals = digits.partition(".")
    place = -len(decimals) or min(len(whole) - len(whole.rstrip("0")), max(len(whole) - 2, 0))
    value *= 100 if shown.endswith("%") else 1
    assert abs(float(digits) - value) <= 0.5001 * 10.0**place, (shown, value)


def check_finding(finding, summary):
    for phrase, names in PHRASES.items():
        if found := re.search(phrase.replace("#", f"({NUMBER})"), finding):
            (row,) = summary.loc[summary.index.isin(names), ["estimate", "lower", "upper"]].values
            for shown, value in zip(found.groups(), row, strict=False):
                assert_shows(shown, value)
            finding = finding.replace(found[0], "")
    assert not re.search(r"\d", finding.partition("learned from")[0]), finding


def check_summary(shown, summary, units):
    rows = {str(label(name, units)).lower(): row for name, row in summary.iterrows()}
    for name, *cells in shown.to_numpy():
        values = rows[name.lower()][["estimate", "lower", "upper"]].dropna()
        for number, value in zip(re.findall(NUMBER, " ".join(cells)), values, strict=True):
            assert_shows(number, value)


def check_advice(shown, advice):
    for name in ("biomass", "ofl", "abc"):
        for number, value in zip(shown[label(name, "t")], advice[name], strict=True):
            assert_shows(number, value)


def check_safe(shown, advice, by_area):
    """This year's columns, against the rows of each species and area."""
    areas = by_area.query("species == 'total'").set_index("area")
    rows = pd.concat([advice.set_index("species"), areas])
    keys = {re.sub("[_{}]", "", markup): key for key, markup in LABELS.items()}
    for name, *_, first, second in shown.to_numpy()[:-2]:
        quantity, _, group = name.partition(": ")
        assert first == second
        assert_shows(first, float(rows.loc[group or "total", keys[quantity]]))


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "rockfish-2025"],
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                ["run", "rockfish-2025", "--method", "nuts"],
                ["run", "dogfish"],
                ["run", "simulated-stock", "--method", "mle", "--peels", 0],
                ["production", "catch.csv", "indices.csv"],
            )
        ),
    ],
    ids=lambda arguments: " ".join(map(str, arguments[1:4])),
)
def test_every_number_on_the_first_screen_is_in_a_table(command, arguments):
    catch, indices = small_fishery()
    catch[["year", "catch"]].to_csv("catch.csv", index=False)
    indices.to_csv("indices.csv", index=False)
    status, out, _ = command(*arguments, "--jobs", 1, "--out", "o")
    assert status == 0
    page, csv = Path("o/report.html").read_text("utf-8"), lambda n: pd.read_csv(f"o/{n}.csv")
    first_screen, summary = re.search("<header.*</header>", page, re.S)[0], csv("summary")
    summary, units = summary.set_index("quantity"), "t" if "(t)" in first_screen else ""
    finding = text(re.search('<p class="finding">(.*?)</p>', first_screen)[1])
    assert finding in out
    if Path("o/kobe.csv").exists():
        green = csv("kobe").set_index("quadrant")["probability"]["green"]
        assert summary["estimate"].get("p_green", green) == pytest.approx(green)
        summary.loc["p_green", "estimate"] = green  # Maximum likelihood has it only there.
    check_finding(finding, summary)
    ((file,), shown), *others = tables_in(first_screen)
    assert not others
    assert all(cell in out for cell in shown.iloc[:, -2:].to_numpy().ravel())
    if file == "summary":
        check_summary(shown, summary, units)
    else:
        check_advice(shown, csv("advice"))
        (safe,) = (table for names, table in tables_in(page) if names == ["safe_table"])
        check_safe(safe, csv("advice"), csv("advice_by_area"))
        total = csv("survey_summary").query("quantity == 'biomass[total]'")["estimate"].sum()
        assert summary.loc["biomass[rockfish]", "estimate"] == pytest.approx(total)
