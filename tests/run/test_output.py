import dataclasses
import io
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import SERIAL, small_model, summary_as_written

import lamna
from lamna._run.folder import staged


def assert_same(one, other):
    tables = other.tables()
    assert list(tables) == list(one.tables())
    for name, table in one.tables().items():
        pd.testing.assert_frame_equal(
            table.reset_index(drop=True),
            tables[name].reset_index(drop=True),
            check_dtype=False,
            obj=name,
        )
    assert (one.title, one.seed, one.versions) == (other.title, other.seed, other.versions)


@pytest.mark.parametrize(
    ("name", "options"),
    [("alaska-sharks", {"peels": 1}), ("two-surveys", {"method": "mle"}), ("mako-priors", {})],
)
@pytest.mark.slow
def test_a_result_comes_back_whole(name, options, tmp_path):
    result = lamna.run(name, **options, compute=SERIAL)
    lamna.write(result, tmp_path)
    loaded = lamna.load(tmp_path / "results.nc")
    assert_same(result, loaded)
    assert loaded.fit.model == result.fit.model
    xr.testing.assert_identical(loaded.fit.tree, result.fit.tree)


@pytest.mark.slow
def test_an_ensemble_comes_back_whole_and_every_figure_is_drawn(tmp_path):
    variants = {
        "a/b": lamna.Variant(use_indices=["I1"]),
        "$c$": lamna.Variant(weight=2, curve="fox"),
    }
    fit = lamna.Ensemble(small_model(), {"../x": variants}).fit(compute=SERIAL)
    effort = pd.DataFrame({"year": range(1990, 2001), "a": [0] * 10 + [1], "b": [1] * 10 + [0]})
    result = lamna.Result(
        fit=fit,
        retrospective=lamna.retrospective(fit, 1, compute=SERIAL),
        projection=lamna.project(fit, {"rule": lamna.HockeyStick()}, catches=[50], interim=[40]),
        reconstruction=lamna.reconstruct(fit, effort),
    )
    lamna.write(result, tmp_path)
    loaded = lamna.load(tmp_path)
    assert_same(result, loaded)
    assert loaded.fit.model.members() == fit.model.members()
    assert len(list((tmp_path / "figures").glob("*.png"))) == 19
    medians = result.retrospective.series.query(
        "model == 0 and peel == 0 and quantity == 'depletion'"
    )["estimate"]
    assert list(medians) == pytest.approx(
        list(fit.series().query("quantity == 'depletion'")["estimate"]), rel=0.01
    )


def test_a_result_has_each_part_as_an_argument_and_a_frozen_attribute(dogfish_fit):
    result = lamna.Result(fit=dogfish_fit, title="Mine")
    assert (result.title, result.fit) == ("Mine", dogfish_fit)
    others = "retrospective projection reconstruction advice life_table pushforward simulation"
    assert [getattr(result, name) for name in others.split()] == [None] * 7
    assert lamna.Result().summary().empty
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.fit = None
    with pytest.raises(TypeError, match="no part named 'projections'"):
        lamna.Result(projections=None)


def test_a_loaded_model_refits_to_the_same_numbers_and_the_file_opens_in_xarray(
    dogfish_fit, tmp_path
):
    lamna.save(dogfish_fit, tmp_path / "fit.nc")
    loaded = lamna.load(tmp_path / "fit.nc")
    assert (
        loaded.model.fit(seed=loaded.settings.seed, engine=loaded.settings.engine)
        .series()
        .equals(dogfish_fit.series())
    )
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert tree.attrs["format_version"] == 7
        assert tree["posterior/biomass"].dims == ("chain", "draw", "year", "stratum")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["survey", "production", "life_history"])
def test_stored_files_still_open(name, version):
    folder = Path(__file__).parent / f"format_{version}"
    result, expected = lamna.load(folder / f"{name}.nc"), pd.read_csv(folder / f"{name}.csv")
    assert len(result.tables()) > 10
    found = summary_as_written(result).iloc[:, :4]
    if version == 1:
        # The shares written beside these files are medians, which do not sum to one.
        is_share = found["quantity"].str.startswith("apportionment")
        assert found["estimate"][is_share].sum() == pytest.approx(float(is_share.any()))
        found.loc[is_share, "estimate"] = expected["estimate"]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize("name", ["survey_ensemble", "production_ensemble"])
def test_stored_ensembles_of_format_3_still_open(name):
    folder = Path(__file__).parent / "format_3"
    result = lamna.load(folder / f"{name}.nc")
    assert result.fit.model.base.family == name.partition("_")[0]
    assert result.fit.model.members() == {n: each.model for n, each in result.fit.fits.items()}
    found, expected = summary_as_written(result), pd.read_csv(folder / f"{name}.csv")
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)
    assert len(result.retrospective.hindcasts())


@pytest.mark.parametrize(
    "name", ["every_option", "hindcast_weights", "continuous_mle", "continuous_nuts"]
)
def test_stored_files_of_format_4_still_open(name):
    folder = Path(__file__).parent / "format_4"
    result, expected = lamna.load(folder / f"{name}.nc"), pd.read_csv(folder / f"{name}.csv")
    assert len(result.tables()) > 8
    found = summary_as_written(result).query("quantity != 'advised_catch'")
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)


@pytest.mark.parametrize("name", ["performance", "safe_table", "bridge", "stocks"])
def test_later_kinds_of_format_4_still_open(name):
    folder = Path(__file__).parent / "format_4"
    found, expected = (
        lamna.load(folder / f"{name}.nc").tables()[name],
        pd.read_csv(folder / f"{name}.csv"),
    )
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(found.to_csv(index=False)))[list(expected)], expected
    )


@pytest.mark.parametrize("version", [4, 5])
@pytest.mark.parametrize("name", ["crab", "regimes", "part_year"])
def test_a_stored_fit_keeps_the_defaults_of_its_day(name, version):
    folder, is_old = Path(__file__).parent / f"format_{version}", version == 4
    result = lamna.load(folder / f"{name}.nc")
    expected = pd.read_csv(folder / f"{name}.csv").iloc[:, :4]
    found = summary_as_written(result).head(len(expected))[list(expected)]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    fit = result.fit
    if name == "crab":
        again = lamna.advice.advise(result.advice.complexes, result.advice.surveys).table
        assert again["biomass"].tolist() == pytest.approx(result.advice.table["biomass"].tolist())
        assert result.advice.complexes["c"].species["crab"].shortcut == is_old
        assert fit.model.zeros.treatment == ("drop" if is_old else "censored")
    elif name == "regimes":
        assert fit.model.members() == {number: each.model for number, each in fit.fits.items()}
        prior = fit.fits[2].model.peel(2015).priors["r_change"]
        assert isinstance(prior, lamna.LogNormal) == is_old
    else:
        assert found["quantity"].str.startswith("season").any() == is_old


@pytest.mark.parametrize(("version", "floor"), [(4, 0.1), (6, 0.001)])
def test_a_stored_fit_with_no_ses_keeps_the_presets_floor_of_its_day(version, floor):
    fit = lamna.load(Path(__file__).parent / f"format_{version}/jabba_floor.nc")
    assert fit.model.members() == {number: each.model for number, each in fit.fits.items()}
    assert [each.model.peel(2010).observation.floor for each in fit.fits.values()] == [0.05, floor]


@pytest.mark.parametrize("version", [6, 7])
@pytest.mark.parametrize("name", ["learned_ensemble", "learned_continuous"])
def test_a_stored_learned_fit_keeps_its_numbers(name, version):
    directory = Path(__file__).parent / f"format_{version}"
    fit = lamna.load(directory / f"{name}.nc")
    pd.testing.assert_frame_equal(fit.summary(), pd.read_csv(directory / f"{name}.csv"))


def test_peels_of_format_6_keep_the_former_learned_priors():
    directory = Path(__file__).parent / "format_6"
    fits = lamna.load(directory / "learned_ensemble.nc").fits
    for model in (fit.model for fit in fits.values()):
        peel = model.peel(2022)
        assert (peel.priors, peel.curve) == (model.priors, model.curve)
        assert peel.fishing_prior == model.fishing_prior
    assert fits[1].model.fishing_prior.log_scale == 0.155
    assert "r ~ LogNormal(median=0.261, log_sd=0.686)  (learned)" in str(fits[1].model)
    description = str(lamna.load(directory / "learned_continuous.nc").model.peel(2022))
    for line in (
        "K ~ LogNormal(median=8473.82, log_sd=1.5)",
        "shape ~ LogNormal(median=2, log_sd=0.5)",
        "initial_depletion ~ LogNormal(median=0.555597, log_sd=0.4)",
        "F/Fmsy of the last 20 years ~ LogStudentT(median=1.54101, log_scale=0.31, df=4)",
    ):
        assert line in description


def test_a_stored_closed_loop_has_its_collapses():
    folder = Path(__file__).parent / "format_5"
    found = lamna.load(folder / "collapse.nc").management.performance()["estimate"]
    pd.testing.assert_series_equal(found, pd.read_csv(folder / "collapse.csv")["estimate"])


def test_a_model_of_format_1_keeps_the_cap_under_which_it_was_fitted():
    fit = lamna.load(Path(__file__).parent / "format_1/production.nc").fit
    assert fit.model.members() == {number: each.model for number, each in fit.fits.items()}
    assert all(model.peel(2010).removals.cap for model in fit.model.members().values())


@pytest.mark.parametrize(
    ("attributes", "message"),
    [({}, "not written by lamna"), ({"format_version": 99, "description": "{}"}, "upgrade")],
)
def test_other_files_are_refused(tmp_path, attributes, message):
    xr.Dataset(attrs=attributes).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(lamna.LamnaError, match=message):
        lamna.load(tmp_path / "other.nc")


def put(folder, **files):
    kept = []
    with staged(folder, kept) as stage:
        for name, text in files.items():
            (stage / f"{name}.csv").write_text(text.upper())
    return kept


def contents(folder):
    return {path.stem: path.read_text() for path in folder.glob("*.csv")}


def test_only_lamnas_own_unedited_files_are_replaced_or_removed(tmp_path):
    (tmp_path / "a.csv").write_text("the user's")
    assert put(tmp_path, a="1", b="1", c="1", d="1") == [tmp_path / "a.kept-1.csv"]
    (tmp_path / "b.csv").write_text("edited")
    (tmp_path / "d.csv").write_text("edited too")
    put(tmp_path, a="2", b="2")
    assert contents(tmp_path) == {
        "a": "2",
        "b": "2",
        "a.kept-1": "the user's",
        "b.kept-1": "edited",
        "d": "edited too",
    }


def test_a_failure_while_writing_leaves_the_earlier_result(tmp_path):
    put(tmp_path, a="1", b="1")
    with pytest.raises(AttributeError):
        put(tmp_path, a="2", b=None)
    assert contents(tmp_path) == {"a": "1", "b": "1"}


def test_a_file_open_in_excel_leaves_the_earlier_result(tmp_path, monkeypatch):
    put(tmp_path, a="1", b="1")
    replace = Path.replace

    def locked(path, target):
        if path == tmp_path / "b.csv":
            raise PermissionError(13, "in use", str(path))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(lamna.LamnaError, match="close it"):
        put(tmp_path, a="2", b="2")
    assert contents(tmp_path) == {"a": "1", "b": "1"}


@pytest.mark.parametrize("locked", [("new/b.csv", "old/a.csv"), ("new/c.csv", "/b.csv")])
def test_a_second_locked_file_loses_no_earlier_result(tmp_path, monkeypatch, locked):
    put(tmp_path, a="old a", b="old b", c="old c")
    replace, refused = Path.replace, []

    def held(path, target):
        if len(refused) < 2 and path.as_posix().endswith(locked[len(refused)]):
            refused.append(path)
            raise PermissionError(13, "in use", str(path))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", held)
    with pytest.raises(lamna.LamnaError, match="earlier ones are in") as error:
        put(tmp_path, a="2", b="2", c="2")
    assert "unchanged" not in str(error.value)
    assert {"OLD A", "OLD B", "OLD C"} <= {path.read_text() for path in tmp_path.rglob("*.csv")}
