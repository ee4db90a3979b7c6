"""Overfishing limits (OFL) and acceptable biological catches (ABC) by the North Pacific tiers."""

from lamna.advice._advise import Advice, advise
from lamna.advice._complex import Complex
from lamna.advice._crab import CrabTier4
from lamna.advice._orcs import Orcs, trend
from lamna.advice._rules import ConstantCatch, Limits, Share, Tier6
from lamna.advice._tier5 import Biomass, Tier5

__all__ = [
    "Advice",
    "Biomass",
    "Complex",
    "ConstantCatch",
    "CrabTier4",
    "Limits",
    "Orcs",
    "Share",
    "Tier5",
    "Tier6",
    "advise",
    "trend",
]
