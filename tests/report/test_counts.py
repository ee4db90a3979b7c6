import pandas as pd
import pytest

import lamna
from lamna._cli import terminal
from lamna._validation.checklist import verdict


@pytest.mark.parametrize(
    ("count", "sentence"), [(1, "The one check passed."), (3, "All 3 checks passed.")]
)
def test_the_verdict_counts_its_checks(count, sentence):
    assert verdict(pd.DataFrame({"status": ["pass"] * count})) == ("pass", sentence)


@pytest.mark.parametrize(("early", "counted"), [([], "3 notes"), (["a"], "2 more notes")])
def test_notes_are_more_only_if_some_were_printed(early, counted, monkeypatch, capsys):
    monkeypatch.setattr(lamna.Result, "notes", ["a", "b", "c"])
    monkeypatch.setattr(terminal, "_early_notes", lambda *_: early)
    terminal.show_result(lamna.Result(), [])
    assert f"The report has {counted};" in capsys.readouterr().out
