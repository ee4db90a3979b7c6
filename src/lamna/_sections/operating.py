"""The `operating_model` table, which more than one section may have."""

from lamna._core.errors import within
from lamna._core.spec import built
from lamna._sections.plan import Entry, TomlFile, as_entry
from lamna._tables.sheet_choice import CATCH
from lamna.life_history._operating import OperatingModel


def with_operating_model(entry: Entry, file: TomlFile) -> Entry:
    """Its catch is by default that of the production model."""
    if "operating_model" not in entry:
        return entry
    with within("operating_model"):
        given = as_entry(entry["operating_model"])
        given.setdefault("catch", file.document["production"]["catch"])
        model = built(OperatingModel, file.with_tables(given, catch=CATCH))
    return entry | {"operating_model": model}
