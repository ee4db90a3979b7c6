"""Each folder of tests/cases/inputs gives its clean twin's data, or a refusal that names why."""

import json

import numpy as np
import pytest
from references import CASES
from table_samples import commands_in

import lamna
from lamna._cli import commands
from lamna._cli.app import app

_NUMBERS = ["year", "time", "duration", "catch", "value", "error"]


@pytest.fixture
def data_read_by(monkeypatch):
    def read(arguments):
        plans = []
        monkeypatch.setattr(commands, "show_plan", lambda plan, **_: plans.append(plan))
        app([*arguments, "--dry-run"], standalone_mode=False)
        model = plans[0].model
        is_survey = isinstance(model, lamna.SurveyModel)
        tables = [model.biomass.data] if is_survey else [model.catch, model.indices]
        frames = [table.frame().filter(_NUMBERS) for table in tables]
        return [sorted(frame.to_numpy().tolist()) for frame in frames]

    return read


@pytest.mark.parametrize("folder", sorted((CASES / "inputs").iterdir()), ids=lambda path: path.name)
def test_case(folder, data_read_by, command, monkeypatch):
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))
    monkeypatch.chdir(folder)
    if "names" in case:
        status, _, error = command(*case["command"])
        assert status == 2
        assert any(name.lower() in error.lower() for name in case["names"])
        if "clean" in case:
            assert data_read_by(case["clean"]) in map(data_read_by, commands_in(error))
    elif "clean" in case:
        for messy, clean in zip(*map(data_read_by, (case["command"], case["clean"])), strict=True):
            np.testing.assert_allclose(messy, clean, rtol=1e-5)
    else:
        rows = (folder / "index.csv").read_text().split()[1:]
        assert len(data_read_by(case["command"])[1]) == len(rows)
