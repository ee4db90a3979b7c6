"""The page, in a real browser."""

import dataclasses
import io
import unicodedata

import numpy as np
import pytest
from helpers import SERIAL, small_model

import lamna
from lamna._modelling.glossary import in_words

HOSTILE = ["=SUM(A1)", "</script><b>", "<img src=x onerror=console.error(1)>"]


def ensemble(weights=(1, 3, 1, 0.5), **options):
    ks = [lamna.LogNormal(median=k, log_sd=0.15) for k in (800, 1600)]
    variants = [{"priors": {"K": k}} for k in ks] + [{"use_indices": [n]} for n in ("I1", "I2")]
    a, b, c, d = (lamna.Variant(weight=w, **v) for w, v in zip(weights, variants, strict=True))
    axes = {HOSTILE[2]: {HOSTILE[0]: a, HOSTILE[1]: b}, "index": {"one": c, "two": d}}
    return lamna.Ensemble(small_model(), axes, **options)


@pytest.fixture(scope="module")
def pooled(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    fit = ensemble().fit(engine="embedded", compute=SERIAL)
    lamna.write(lamna.Result(fit=fit, title=HOSTILE[1], units=HOSTILE[2]), folder)
    return fit, folder / "report.html"


def assert_shows(page, fit):
    cells = page.locator("#chances td:nth-child(2)").all_inner_texts()
    summary = fit.summary().set_index("quantity")["estimate"]
    expected = [*fit.kobe()["probability"], *summary[["p_not_overfished", "p_no_overfishing"]]]
    np.testing.assert_allclose([float(c[:-1]) / 100 for c in cells], expected, atol=0.001)
    for line, name in zip(page.locator(".trajectory").all(), fit.base_model.ratios, strict=True):
        last = fit.series().set_index("quantity").loc[name].iloc[-1]
        found = [float(each) for each in line.get_attribute("data-last").split(",")]
        np.testing.assert_allclose(found, list(last[["lower", "estimate", "upper"]]), rtol=0.04)


def test_the_explorer_pools_as_python_does(opened, pooled):
    fit, page = pooled[0], opened(pooled[1])
    banner, median = page.locator("#weighting span"), page.locator("#median")
    assert_shows(page, fit)
    assert banner.inner_text() == "These are the assessment's weights."
    before = median.get_attribute("cx")

    page.get_by_label(f"Weight of {HOSTILE[0]}").fill("9")
    page.get_by_role("checkbox", name="one").uncheck()
    other = dataclasses.replace(fit, model=ensemble((9, 3, 0, 0.5)))
    assert (
        fit.kobe()["probability"] - other.kobe()["probability"]
    ).abs().max() > 0.02  # or a page that ignored the change would pass
    assert_shows(page, other)
    assert "NOT THE ASSESSMENT" in banner.inner_text() and median.get_attribute("cx") != before

    page.get_by_label("Weight of two").fill("-1")
    assert "nothing to show" in banner.inner_text() and not median.is_visible()
    page.get_by_role("button", name="Restore").click()
    assert_shows(page, fit)
    assert banner.inner_text() == "These are the assessment's weights."


def test_hindcast_weights_and_a_failed_model(opened, pooled, failed_fit, tmp_path):
    fit = pooled[0]
    scores = {1: 0.5, 2: 2.0, 3: 1.0}
    fit = dataclasses.replace(fit, fits=fit.fits | {4: failed_fit}, hindcast_mase=scores)
    lamna.write(fit, tmp_path)
    page = opened(tmp_path / "report.html")
    assert_shows(page, fit)
    assert "failed their checks (1)" in page.locator("#explorer").inner_text()


def test_sensitivities_of_a_survey_start_from_the_base(opened, dogfish, tmp_path):
    axes = {"zeros": {"censored": lamna.Variant(process_error="by-stratum")}}
    fit = lamna.Ensemble(dogfish, axes, design="one-at-a-time").fit(method="mle", compute=SERIAL)
    lamna.write(fit, tmp_path)
    page = opened(tmp_path / "report.html")
    assert [box.is_checked() for box in page.get_by_role("checkbox").all()] == [True, False]
    median = float(page.locator(".trajectory").get_attribute("data-last").split(",")[1])
    assert median == pytest.approx(31_223, rel=0.03)


def test_names_stay_text(opened, pooled):
    page = opened(pooled[1])
    assert page.locator("h1").inner_text() == page.title() == HOSTILE[1]
    assert page.locator("legend").first.inner_text() == HOSTILE[2]
    assert [t.strip() for t in page.locator("fieldset label").all_inner_texts()[:2]] == HOSTILE[:2]
    assert page.locator("script").count() == 2 and not page.locator("img[src=x]").count()


def test_the_first_screen_has_the_answer(opened, pooled, dogfish_fit, tmp_path):
    lamna.write(dogfish_fit, tmp_path)
    for path, figure in ((pooled[1], "posterior of recent"), (tmp_path / "report.html", "Fitted")):
        page = opened(path)
        assert figure in page.locator("header img").get_attribute("alt")
        for part in ("h1", ".finding", ".verdict", "table", "img"):
            box = page.locator(f"header {part}").bounding_box()
            assert box["y"] + box["height"] < 720
        assert not page.locator("details[open]").count()
        assert opened(path, 375).evaluate("document.documentElement.scrollWidth") == 375


def test_a_printed_report_is_whole(opened, pooled):
    from pypdf import PdfReader

    pages = PdfReader(io.BytesIO(opened(pooled[1]).pdf())).pages
    text = "".join(unicodedata.normalize("NFKC", "".join(p.extract_text() for p in pages)).split())
    checks = [str(in_words(name)) for name in lamna.checklist(pooled[0])["check"]]
    for words in [*checks, "r ~ LogNormal(median=0.3, log_sd=0.2)", "The base model"]:
        assert "".join(words.split()) in text


def test_the_explorer_is_true_to_its_controls_after_back(opened, pooled):
    fit, page = pooled[0], opened(pooled[1])
    box = page.get_by_label(f"Weight of {HOSTILE[0]}")
    box.fill("9")
    page.goto("data:text/html,elsewhere")
    page.go_back()
    page.wait_for_timeout(200)
    weight = float(box.input_value())
    assert_shows(page, dataclasses.replace(fit, model=ensemble((weight, 3, 1, 0.5))))
    assert ("NOT THE" in page.locator("#weighting span").inner_text()) == (weight != 1)


def test_the_explorer_gives_the_ratios_and_marks_a_bad_box(opened, pooled):
    fit, page = pooled[0], opened(pooled[1])
    page.get_by_label(f"Weight of {HOSTILE[0]}").fill("9")
    cells = page.locator("#ratios td:nth-child(2)").all_inner_texts()
    expected = dataclasses.replace(fit, model=ensemble((9, 3, 1, 0.5))).status().intervals()
    assert [float(c.split()[0]) for c in cells] == pytest.approx(expected["estimate"], abs=0.015)
    page.get_by_label("Weight of two").fill("-1")
    assert page.locator("[aria-invalid=true]").get_attribute("aria-label") == "Weight of two"


def test_no_table_is_cut_off_on_a_phone(opened, pooled):
    page = opened(pooled[1], 375)
    page.evaluate("document.querySelectorAll('details').forEach((each) => { each.open = true })")
    spill = "[...document.querySelectorAll('.scroll')].map((e) => e.scrollWidth - e.clientWidth)"
    assert max(page.evaluate(spill)) == 0
