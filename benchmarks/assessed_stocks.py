"""The stocks of ../shared/reference that have a full assessment."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

REFERENCE_DIRECTORY = Path(__file__).parents[2] / "shared" / "reference"
RATIOS = ["b_over_bmsy", "u_over_umsy"]
_MIN_RATIO = 0.005  # A smaller ratio is mostly rounding error.


@dataclass(frozen=True)
class AssessedStock:
    """`assessed` has the full assessment's biomass and ratios, by the years of the catch."""

    name: str
    set: str
    species: str
    group: str
    biomass_surveys: list[str]
    catch: pd.DataFrame
    index: pd.DataFrame
    assessed: pd.DataFrame

    @property
    def has_real_indices(self) -> bool:
        return self.set != "ram"

    @property
    def largest_survey(self) -> str:
        return self.index.groupby("index")["value"].mean()[self.biomass_surveys].idxmax()

    @property
    def final_log_ratios(self) -> np.ndarray:
        """The last year's two ratios, with NaN for one that is not known."""
        return np.log(self.assessed[RATIOS].iloc[-1].to_numpy(float))


def load_assessed_stocks() -> list[AssessedStock]:
    return [*_load_directory("assessed"), *_load_directory("surveyed")]


def _load_directory(name: str) -> list[AssessedStock]:
    if not (directory := REFERENCE_DIRECTORY / name).is_dir():
        sys.exit(f"The stocks are not in ../shared/reference/{name}.")
    stocks, catch, index, assessed = (
        pd.read_csv(directory / f"{stem}.csv", index_col="stock")
        for stem in ("stocks", "catch", "index", "assessed")
    )
    assessed[RATIOS] = assessed[RATIOS].where(assessed[RATIOS] > _MIN_RATIO)
    stocks = stocks.reindex(columns=["set", "species", "species_group", "biomass_surveys"])
    return [
        AssessedStock(
            stock,
            *labels,
            surveys.split(";") if isinstance(surveys, str) else [],
            *(table.loc[stock].reset_index(drop=True) for table in (catch, index, assessed)),
        )
        for stock, *labels, surveys in stocks.itertuples()
    ]
