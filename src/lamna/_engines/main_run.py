"""The draws that are kept, taken in blocks between which the step size may be cut."""

from dataclasses import dataclass, field

import numpy as np

from lamna._core.arrays import Array
from lamna._engines.chains import Chains
from lamna._engines.convergence import handful
from lamna._engines.stan_model import Run
from lamna._engines.step_size import shorter_step

_BLOCK_ENDS = (0.1, 0.25, 0.5, 0.75, 1.0)
_LEAST_BLOCK = 150  # Fewer draws say little of the step, and each block has a fixed cost.
_MOST_FRESH_STARTS = 3
_LEAST_DEPTH = 6


@dataclass
class MainRun:
    """`budget` is the most gradients that the chains may have cost, all tries together."""

    chains: Chains
    step: float
    adapt_delta: float
    max_depth: int
    budget: float
    blocks: list[Run] = field(default_factory=list)
    aim: int = 0  # the draws that were last asked for

    def __getitem__(self, name: str) -> Array:
        return np.concatenate([block[name] for block in self.blocks], axis=1)

    def arrays(self) -> dict[str, Array]:
        return {name: self[name] for name in self.blocks[0]}

    @property
    def draws(self) -> int:
        return sum(block["lp"].shape[1] for block in self.blocks)

    def allowed_divergences(self, draws: int) -> float:
        return handful(len(self.chains.free) * draws) * self.chains.coordinates.can_confirm

    def can_afford(self, draws: float) -> bool:
        cost = self.blocks[-1]["n_steps"].mean() * len(self.chains.free) * draws
        return bool(self.chains.gradients + cost < self.budget)

    def lengthen(self, draws: int) -> None:
        """Go on to this many draws. Those that diverged too often count as warm-up."""
        begun, self.aim, fresh_starts = self.aim, draws, 0
        ends = [begun + round(share * (draws - begun)) for share in _BLOCK_ENDS]
        allowed = self.allowed_divergences(draws)
        while self.draws < draws:
            earliest, latest = self.draws + _LEAST_BLOCK, draws - _LEAST_BLOCK
            end = next((end for end in ends if earliest <= end <= latest), draws)
            self.add_block(end - self.draws)
            divergences = self["diverging"].sum()
            if begun and divergences > allowed:
                return  # This try has failed, and has the draws that were first asked for.
            if not (self._step_is_too_long(draws, allowed) and self.can_afford(2 * draws)):
                continue
            self.step = shorter_step(self.step)
            share = 0.3 + 0.6 * self.draws / draws if self.draws <= ends[2] else 1
            if not begun and divergences > share * allowed and fresh_starts < _MOST_FRESH_STARTS:
                # A chain may have stuck where even a shorter step diverges, so each goes back.
                self.chains.free = self["free"][:, self.draws // 10]
                self.blocks, fresh_starts = [], fresh_starts + 1

    def _step_is_too_long(self, draws: int, allowed: float) -> bool:
        if self.draws == draws:
            return False
        diverging = self["diverging"]
        rate = diverging[self["step_size"] == self.step].mean()
        expected = diverging.sum() + rate * len(diverging) * (draws - self.draws)
        rejected = 1 - self.blocks[-1]["acceptance_rate"].mean()
        diverges = rate > 0 and expected > 0.85 * allowed
        return bool(diverges or rejected > 1.4 * (1 - self.adapt_delta))

    def _affordable_depth(self, draws: int) -> int:
        """What the budget can pay for, even if every draw went that deep."""
        each = max(self.budget - self.chains.gradients, 0) / (len(self.chains.free) * draws)
        depth = max(int(np.log2(each + 1)), _LEAST_DEPTH)
        if self.blocks and not self.blocks[-1]["at_max_depth"].any() and self.can_afford(draws):
            # Trees that have been ending by themselves must not be failed for reaching the limit.
            depth = max(depth, int(self.blocks[-1]["tree_depth"].max()) + 1)
        return depth

    def add_block(self, draws: int) -> Run:
        chains, depth = self.chains, min(self.max_depth, self._affordable_depth(draws))
        nuts = {"adapt_delta": self.adapt_delta, "max_depth": depth, "step_size": self.step}
        found = chains.run(chains.problem.keep, warmup=0, draws=draws, **nuts)
        found["step_size"] = np.full_like(found["lp"], self.step)
        self.blocks.append(found | {"at_max_depth": found["tree_depth"] >= depth})
        return self.blocks[-1]
