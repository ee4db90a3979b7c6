"""Many models of one family, as named and weighted changes to one."""

import itertools
import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from pydantic import NonNegativeFloat, SerializeAsAny

from lamna._core import limits
from lamna._core.errors import LamnaError, listed, within
from lamna._core.priors import as_signed_prior
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec, merged, plain
from lamna._engines.record import Settings
from lamna._modelling.model import Model
from lamna._tables.catches import read_catches
from lamna._tables.checked import Catches, Observations
from lamna._tables.observations import read_indices
from lamna._tables.timed_series import Timed

BASE = "base"
EACH_INDEX = "each-index"  # an axis that leaves out each index in turn


class Variant(Spec):
    """One choice on an axis: a weight, and any arguments of the model to change.

    Args:
        weight: relative to the other variants of its axis.
        catch: another table of catch.
        indices: other indices.

    Examples:
        >>> lamna.Variant(weight=2, use_indices=["I1"])
    """

    weight: NonNegativeFloat = 1.0
    catch: Catches | None = None
    indices: Observations | None = None
    changes: dict[str, Any]

    def __init__(self, *, weight: float = 1.0, **changes: Any) -> None:
        if "changes" not in changes:  # It is there when a stored variant is rebuilt.
            tables: dict[str, Any] = {}
            if not isinstance(changes.get("catch"), Timed | None):
                tables["catch"] = read_catches(changes.pop("catch"))
            changes = {k: v for k, v in changes.items() if k != "catch" or v is not None}
            is_one_table = not isinstance(changes.get("indices"), list | tuple | Timed)
            if is_one_table and (indices := changes.pop("indices", None)) is not None:
                tables["indices"] = read_indices(indices, changes.pop("se", None))
            changes = {**tables, "changes": deepcopy(plain(changes))}
        super().__init__(weight=weight, **changes)

    @property
    def tables(self) -> dict[str, Catches | Observations]:
        given = {"catch": self.catch, "indices": self.indices}
        return {name: table for name, table in given.items() if table}


@dataclass(frozen=True)
class Member:
    number: int
    labels: dict[str, str]
    weight: float
    model: Model

    @property
    def variant(self) -> tuple[str, str]:
        """Of a sensitivity: its axis, and its name on that."""
        return next(((axis, name) for axis, name in self.labels.items() if name), (BASE, BASE))

    def settings(self, shared: Settings) -> Settings:
        """With a seed from its labels, so that adding a variant changes no other's draws."""
        labels = sorted((axis, label) for axis, label in self.labels.items() if label)
        return shared.replace(seed=derived_seed(shared.seed, *labels))


class EnsembleOptions(Spec):
    base: SerializeAsAny[Model]
    axes: dict[str, dict[str, Variant]]
    design: Literal["crossed", "one-at-a-time"] = "crossed"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        if not self.axes or not all(self.axes.values()):
            raise LamnaError("an ensemble needs at least one axis, each with at least one variant")
        sizes = [len(variants) for variants in self.axes.values()]
        count = math.prod(sizes) if self.design == "crossed" else sum(sizes) + 1
        limits.check_size(count, limits.MODELS, "models in the ensemble")
        for axis, variants in self.axes.items():
            for label, variant in variants.items():
                with within(f"{axis}: {label}"):
                    changes = self.base.with_tables_read(dict(variant.changes))
                variants[label] = variant.model_copy(update={"changes": changes})
        if not any(member.weight for member in self.roster):
            raise LamnaError("every model of the ensemble has zero weight")

    @cached_property
    def roster(self) -> list[Member]:
        if self.design == "crossed":
            choices = [
                dict(zip(self.axes, c, strict=True)) for c in itertools.product(*self.axes.values())
            ]
        else:
            choices = [{}, *({axis: label} for axis in self.axes for label in self.axes[axis])]
        return [self._member(number, chosen) for number, chosen in enumerate(choices, start=1)]

    def _member(self, number: int, chosen: dict[str, str]) -> Member:
        variants = [self.axes[axis][label] for axis, label in chosen.items()]
        changes: dict[str, Any] = {}
        for variant in variants:
            changes = merged(changes, variant.changes) | variant.tables
        with within(f"model {number} ({', '.join(chosen.values())})"):
            model = self.base.varied(changes)
            may_differ = self.design != "crossed" and model.ratios
            if model.years[-1] != self.base.years[-1] and not may_differ:
                raise LamnaError(
                    f"it ends in {model.years[-1]} and the base model in {self.base.years[-1]}, so "
                    "their last years cannot be pooled: give both the same end"
                )
        weight = math.prod(v.weight for v in variants) if self.design == "crossed" else not chosen
        return Member(
            number, {axis: chosen.get(axis, "") for axis in self.axes}, float(weight), model
        )

    @property
    def other_ends(self) -> dict[tuple[str, str], int]:
        """The last year of each sensitivity that does not end with the base model."""
        ends = {member.variant: int(member.model.years[-1]) for member in self.roster}
        return {variant: end for variant, end in ends.items() if end != self.base.years[-1]}

    def members(self) -> dict[int, Any]:
        """The models, by their number in the tables."""
        return {member.number: member.model for member in self.roster}

    @property
    def notes(self) -> list[str]:
        return merged_notes({member.number: member.model.notes for member in self.roster})

    def __str__(self) -> str:
        lines = [f"Ensemble of {len(self.roster)} models, {self.design}"]
        for axis, variants in self.axes.items():
            lines.append(f"  {axis}")
            for label, variant in variants.items():
                weight = f" (weight {variant.weight:g})" if self.design == "crossed" else ""
                tables = [f"its own {name}" for name in variant.tables]
                changes = "; ".join([*tables, *_stated(variant.changes)]) or "no change"
                lines.append(f"    {label}{weight}: {changes}")
        return "\n".join([*lines, "The base model, which these change", str(self.base)])

    __repr__ = __str__


def without_each_index(base: Model) -> dict[str, Variant]:
    if len(names := base.index_names) < 2:
        raise LamnaError(f'"{EACH_INDEX}" needs a production model with two or more indices')
    return {f"without {n}": Variant(use_indices=[e for e in names if e != n]) for n in names}


def as_axis(given: object, base: Model) -> object:
    """With each dict of arguments as a variant. The ensemble refuses anything amiss."""
    if not isinstance(given, Mapping):
        return without_each_index(base) if given == EACH_INDEX else given
    return {name: Variant(**v) if isinstance(v, Mapping) else v for name, v in given.items()}


AnyModel = Model | EnsembleOptions


def models_in(model: AnyModel) -> dict[int, Model]:
    """An ensemble's models by number. A single model is number 1."""
    return model.members() if isinstance(model, EnsembleOptions) else {1: model}


def base_of(model: AnyModel) -> Model:
    return model.base if isinstance(model, EnsembleOptions) else model


def merged_notes(by_model: dict[int, list[str]]) -> list[str]:
    """Each note once, with the models that it is about unless that is all of them."""
    owners: dict[str, list[int]] = {}
    for number, notes in by_model.items():
        for note in dict.fromkeys(notes):
            owners.setdefault(note, []).append(number)
    return [
        note if len(numbers) == len(by_model) else f"Model {listed(numbers)}: {note}"
        for note, numbers in owners.items()
    ]


def _stated(changes: dict[str, Any], path: str = "") -> list[str]:
    lines = []
    for key, value in changes.items():
        if isinstance(value, dict) and "family" in value:
            lines.append(f"{key} ~ {as_signed_prior(value)}")
        elif key == "data" or (isinstance(value, dict) and "time" in value and "value" in value):
            lines.append(f"its own {path}{key}")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            lines += [line for each in value for line in _stated(each, f"{path}{key}.")]
        elif isinstance(value, dict):
            lines += _stated(value, f"{path}{key}.")
        else:
            lines.append(f"{path}{key} = {value}")
    return lines
