"""Each replicate's truth, in a form that can be sent to any machine."""

from typing import Any

import numpy as np

from lamna._core.errors import LamnaError, listed
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._families.production.design import design_of
from lamna._families.production.model import ProductionModel
from lamna._families.production.stock import Stock, stock_of
from lamna._modelling.ensemble_fit import AnyFit, members, shares
from lamna._tables.checked import Catches
from lamna.life_history._operating import OperatingModel
from lamna.management._monitoring import IndexDesign, design_draws, schedule, simulated_past
from lamna.management._options import Cycle, LoopPlan, Stress
from lamna.management._true_stocks import AgeStock, ProductionStock, TrueStock

_MOST_TRIES = 500


class Truth(Spec):
    """`model` has the data so far. A reported catch has an error of `catch_sd`."""

    seed: int
    model: ProductionModel
    designs: tuple[IndexDesign, ...]
    catch_sd: float = 0.0
    catch_is_unbiased: bool = False

    def true_stock(self, stress: Stress, cycle: Cycle) -> TrueStock:
        raise NotImplementedError


class DrawnTruth(Truth):
    draw: dict[str, float | list[float]]

    def true_stock(self, stress: Stress, cycle: Cycle) -> TrueStock:
        draws = {name: np.array([value]) for name, value in self.draw.items()}
        return ProductionStock(Stock(self.model.years, draws), stress, cycle, self.seed)


class AgeTruth(Truth):
    operating_model: OperatingModel
    population_seed: int

    def true_stock(self, stress: Stress, cycle: Cycle) -> TrueStock:
        past = self.operating_model.simulate(self.population_seed)
        assert past
        return AgeStock(
            self.operating_model, past, self.model.recent.rate, stress, cycle, self.seed
        )


def _seeds(plan: LoopPlan, seed: int) -> list[int]:
    """A replicate is the same however many there are."""
    return [derived_seed(seed, "replicate", number) for number in range(plan.replicates)]


def drawn_truths(
    fit: AnyFit, model: ProductionModel, plan: LoopPlan, seed: int
) -> tuple[list[Truth], list[str]]:
    """Independent draws of the posterior, and any note on them."""
    designs, weights, seeds = schedule(model, plan), shares(fit), _seeds(plan, seed)
    chances = np.array([np.random.default_rng(each).random(2) for each in seeds])
    chosen = np.searchsorted(np.cumsum(list(weights.values()))[:-1], chances[:, 0], side="right")
    truths: dict[int, Truth] = {}
    unused: list[str] = []
    for place in np.unique(chosen):
        member: Any = members(fit)[list(weights)[place]]
        stock, removals = stock_of(member, "a closed loop"), member.model.removals
        if not np.array_equal(stock.years, model.years) or member.model.last_data_year:
            raise LamnaError("the truth must be fitted to all of the model's years, and no others")
        fields, unfitted = design_draws(member, model, [each.name for each in designs])
        unused += unfitted
        for number in np.flatnonzero(chosen == place).tolist():
            i = int(chances[number, 1] * len(stock))
            own = [
                g.replace(**{k: v[i].item() for k, v in fields[g.name].items()}) for g in designs
            ]
            truths[number] = DrawnTruth(
                seed=seeds[number],
                model=model,
                designs=tuple(own),
                catch_sd=float(design_of(model).catch_sds[len(model.years) - 1])
                * (removals.fits_catch or removals.form == "lognormal"),
                catch_is_unbiased=removals.fits_catch,
                draw={n: v[i].tolist() for n, v in stock.draws.items() if np.isfinite(v[i]).all()},
            )
    note = (
        f"Where a truth was not fitted to an index ({listed(sorted(unused))}), that index's "
        "catchability and error come from its past scatter about the true stock."
    )
    return [truths[number] for number in sorted(truths)], [note] * bool(unused)


def age_truths(
    operating_model: OperatingModel, model: ProductionModel, plan: LoopPlan, seed: int
) -> list[Truth]:
    """Populations that could give the catch, each with its own past indices."""
    catch = Catches(year=operating_model.catch.year, catch=operating_model.catch.catch)
    if catch.year != model.catch.year:
        raise LamnaError("the operating model and the production model must have the same years")
    if model.auxiliary or model.status_priors:
        raise LamnaError(
            "auxiliary series and priors on status are of the real stock, not of a simulated "
            "population: give a model without them"
        )
    for name, stress in plan.truths.items():
        if not 0 < operating_model.z_fraction * stress.productivity <= 1:
            raise LamnaError(f"under '{name}', z_fraction must be above 0 and at most 1")
    designs, truths = schedule(model, plan), list[Truth]()
    for own in _seeds(plan, seed):
        for population_seed in (derived_seed(own, attempt) for attempt in range(_MOST_TRIES)):
            if (past := operating_model.simulate(population_seed)) is not None:
                break
        else:
            raise LamnaError(
                "few populations can give the catch: raise recruits or lower initial_f"
            )
        assert past.next_numbers is not None
        sizes = np.r_[past.table["vulnerable"], operating_model.vulnerable(past.next_numbers)]
        indices, own_designs = simulated_past(model, sizes, designs, plan.index_sd, own)
        truths.append(
            AgeTruth(
                seed=own,
                model=model.model_copy(update={"catch": catch, "indices": indices}),
                designs=tuple(own_designs),
                operating_model=operating_model,
                population_seed=population_seed,
            )
        )
    return truths
