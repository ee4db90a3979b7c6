"""Priors on parameters, most of which are positive."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SerializeAsAny,
)
from scipy import optimize, special

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, suggestion
from lamna._core.labels import stem_of
from lamna._core.spec import Spec

# As in stan/include/priors.stan
FIXED, LOGNORMAL, NORMAL, GAMMA, INVERSE_GAMMA, INVERSE_GAMMA_OF_SQUARE = range(6)
SPIKE_AND_SLAB, UNIFORM, LOG_UNIFORM, BETA, FLAT_IN_LOG, TANH_NORMAL = range(6, 12)
_SPIKE = 0.1  # of the slab's width
_MOST_CV = 10  # A larger one is surely a percentage.


def _one_of(**given: object) -> None:
    if len(names := [name for name, value in given.items() if value is not None]) > 1:
        raise LamnaError(f"give a prior a {names[0]} or a {names[1]}, not both")


def _between(name: str, value: object, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise LamnaError(f"{name} must be a number above {low:g} and below {high:g}, not {value!r}")
    return float(value)


def _shape_with(bmsy_k: float) -> float:
    """The n for which n ** (1 / (1 - n)) is this Bmsy / K."""
    target = math.log(_between("bmsy_k", bmsy_k, 0.02, 0.98))
    return math.exp(optimize.brentq(lambda log_n: target + 1 / special.exprel(log_n), -8, 8))


class Prior(Spec):
    """A distribution on positive numbers or, for a `TanhNormal`, on -1 to 1.

    Examples:
        >>> lamna.LogNormal(median=0.3, log_sd=0.2).quantile(0.975)
    """

    family: str

    def stan_code(self) -> tuple[int, float, float]:
        """The family's code and its two arguments."""
        raise NotImplementedError

    def quantile(self, probability: Array | float) -> Array:
        """The value below which this share of the prior lies."""
        raise NotImplementedError

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Random values from the prior."""
        return self.quantile(rng.uniform(size=size))

    def typical(self) -> float:
        return float(self.quantile(0.5))

    def log_kernel(self, value: Array | float) -> Array:
        """The log density of the value's log, up to a constant, inside the support."""
        family, a, b = self.stan_code()
        log_value = np.log(value)
        kernels: dict[int, Callable[[], Any]] = {
            LOGNORMAL: lambda: -0.5 * ((log_value - a) / b) ** 2,
            NORMAL: lambda: log_value - 0.5 * ((value - a) / b) ** 2,
            GAMMA: lambda: a * log_value - b * value,
            INVERSE_GAMMA: lambda: -a * log_value - b / value,
            INVERSE_GAMMA_OF_SQUARE: lambda: -2 * a * log_value - b / value**2,
            SPIKE_AND_SLAB: lambda: np.logaddexp(
                -0.5 * ((log_value - a) / b) ** 2,
                -0.5 * ((log_value - a) / (b * _SPIKE)) ** 2 - np.log(_SPIKE),
            ),
            UNIFORM: lambda: log_value,
            LOG_UNIFORM: lambda: 0 * log_value,
            BETA: lambda: a * log_value + (b - 1) * np.log(np.maximum(1 - value, 1e-300)),
        }
        return np.asarray(kernels[family]())

    def support(self) -> tuple[float, float]:
        family, a, b = self.stan_code()
        ends = {FIXED: (a, a), UNIFORM: (a, b), LOG_UNIFORM: (a, b), BETA: (0.0, 1.0)}
        ends[TANH_NORMAL] = (-1.0, 1.0)
        return ends.get(family, (0.0, math.inf))

    def __str__(self) -> str:
        hidden = ("family", "sample", "correlations")
        shown = {key: value for key, value in self if key not in hidden and value is not None}
        arguments = ", ".join(
            f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value!r}"
            for key, value in shown.items()
        )
        return f"{type(self).__name__}({arguments})"

    __repr__ = __str__


class Fixed(Prior):
    """A known value, which is not estimated.

    Args:
        value: of the parameter.
        bmsy_k: for the shape, the Bmsy / K that it gives, in place of its value.
        meaning: set by `bmsy_k`, so that its use for another parameter is noticed.

    Examples:
        >>> model.replace(priors={"initial_depletion": lamna.Fixed(value=1)})
    """

    family: Literal["fixed"] = "fixed"
    value: NonNegativeFloat
    meaning: Literal["shape"] | None = None

    def __init__(self, /, *, bmsy_k: float | None = None, **options: Any) -> None:
        if bmsy_k is not None:
            _one_of(value=options.get("value"), bmsy_k=bmsy_k)
            options |= {"value": _shape_with(bmsy_k), "meaning": "shape"}
        super().__init__(**options)

    def stan_code(self) -> tuple[int, float, float]:
        return FIXED, self.value, 0.0

    def quantile(self, probability: Array | float) -> Array:
        return np.full(np.shape(probability), self.value)


class LogNormal(Prior):
    """A normal distribution of the log. Give one of the first four, and `log_sd` or `cv`.

    Args:
        median: of the value.
        mean: of the value.
        log_mean: the mean of its log.
        bmsy_k: for the shape, the Bmsy / K that its median gives. The spread is the shape's own.
        log_sd: the sd of its log.
        cv: the value's sd over its mean.
        meaning: set by `bmsy_k`, and on an r from life history, so that a misuse is noticed.
        sample, correlations: set on priors that were fitted to the same draws. A production model
            keeps the correlations between those that it is given together.

    Examples:
        >>> lamna.LogNormal(median=0.3, log_sd=0.2)
        >>> lamna.LogNormal(mean=0.1, cv=0.3)
    """

    family: Literal["lognormal"] = "lognormal"
    median: PositiveFloat
    log_sd: PositiveFloat
    meaning: Literal["small-stock rate", "shape"] | None = None
    sample: str | None = None
    correlations: tuple[tuple[str, float], ...] | None = None

    def __init__(
        self,
        /,
        *,
        mean: float | None = None,
        log_mean: float | None = None,
        bmsy_k: float | None = None,
        cv: float | None = None,
        **options: Any,
    ) -> None:
        _one_of(median=options.get("median"), mean=mean, log_mean=log_mean, bmsy_k=bmsy_k)
        _one_of(log_sd=options.get("log_sd"), cv=cv)
        if cv is not None:
            options["log_sd"] = math.sqrt(math.log1p(_between("cv", cv, 0, _MOST_CV) ** 2))
        if mean is not None:
            variance = _between("log_sd", options.get("log_sd"), 0, 30) ** 2
            options["median"] = _between("mean", mean, 0, math.inf) * math.exp(-variance / 2)
        if bmsy_k is not None:
            options |= {"median": _shape_with(bmsy_k), "meaning": "shape"}
        if log_mean is not None:
            if not isinstance(log_mean, int | float) or not abs(log_mean) < 100:
                raise LamnaError(f"log_mean is {log_mean!r}: it must be the log of the median")
            options["median"] = math.exp(log_mean)
        super().__init__(**options)

    def stan_code(self) -> tuple[int, float, float]:
        return LOGNORMAL, math.log(self.median), self.log_sd

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(self.median * np.exp(self.log_sd * special.ndtri(probability)))


class TruncatedLogNormal(Prior):
    """A lognormal distribution with no values above `upper`.

    Args:
        median: before truncation.
        log_sd: before truncation.
        upper: the largest value.

    Examples:
        >>> lamna.TruncatedLogNormal(median=0.4, log_sd=0.7, upper=2)
    """

    family: Literal["truncated-lognormal"] = "truncated-lognormal"
    median: PositiveFloat
    log_sd: PositiveFloat
    upper: PositiveFloat

    def stan_code(self) -> tuple[int, float, float]:
        return LOGNORMAL, math.log(self.median), self.log_sd

    def support(self) -> tuple[float, float]:
        return 0.0, self.upper

    def quantile(self, probability: Array | float) -> Array:
        mass = special.ndtr(math.log(self.upper / self.median) / self.log_sd)
        return np.asarray(self.median * np.exp(self.log_sd * special.ndtri(mass * probability)))


class SpikeAndSlab(Prior):
    """For a factor that is as likely as not to be about its `median`: an equal mixture of a
    lognormal with this `log_sd`, and one a tenth as wide.

    Examples:
        >>> lamna.SpikeAndSlab(median=1, log_sd=0.5)
    """

    family: Literal["spike-and-slab"] = "spike-and-slab"
    median: PositiveFloat
    log_sd: PositiveFloat

    def stan_code(self) -> tuple[int, float, float]:
        return SPIKE_AND_SLAB, math.log(self.median), self.log_sd

    def quantile(self, probability: Array | float) -> Array:
        z = np.linspace(-7, 7, 14_001)
        shares = (special.ndtr(z) + special.ndtr(z / _SPIKE)) / 2
        return np.asarray(self.median * np.exp(self.log_sd * np.interp(probability, shares, z)))


class Normal(Prior):
    """A normal distribution, cut off at zero.

    Args:
        mean: before the cut.
        sd: before the cut.

    Examples:
        >>> lamna.Normal(mean=12, sd=2)
    """

    family: Literal["normal"] = "normal"
    mean: NonNegativeFloat
    sd: PositiveFloat

    def stan_code(self) -> tuple[int, float, float]:
        return NORMAL, self.mean, self.sd

    def quantile(self, probability: Array | float) -> Array:
        cut = special.ndtr(-self.mean / self.sd)
        return np.asarray(self.mean + self.sd * special.ndtri(cut + (1 - cut) * probability))


class HalfNormal(Prior):
    """The size of a normal variable with mean zero.

    Args:
        scale: that variable's sd.

    Examples:
        >>> lamna.HalfNormal(scale=0.2)
    """

    family: Literal["half-normal"] = "half-normal"
    scale: PositiveFloat

    def stan_code(self) -> tuple[int, float, float]:
        return NORMAL, 0.0, self.scale

    def quantile(self, probability: Array | float) -> Array:
        return Normal(mean=0, sd=self.scale).quantile(probability)


class Gamma(Prior):
    """A gamma distribution; with shape 1, the exponential.

    Args:
        shape: above zero.
        rate: the shape over the mean.

    Examples:
        >>> lamna.Gamma(shape=2, rate=0.1)
    """

    family: Literal["gamma"] = "gamma"
    shape: PositiveFloat
    rate: PositiveFloat

    def stan_code(self) -> tuple[int, float, float]:
        return GAMMA, self.shape, self.rate

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(special.gammaincinv(self.shape, probability) / self.rate)

    def typical(self) -> float:
        return self.shape / self.rate


class InverseGamma(Prior):
    """An inverse gamma distribution of the value or, as in JABBA, of its square.

    Args:
        shape: above zero.
        scale: the rate of the gamma distribution of the reciprocal.
        on: "value" or "variance".

    Examples:
        >>> lamna.InverseGamma(shape=4, scale=0.01, on="variance")
    """

    family: Literal["inverse-gamma"] = "inverse-gamma"
    shape: PositiveFloat
    scale: PositiveFloat
    on: Literal["value", "variance"] = "value"

    def stan_code(self) -> tuple[int, float, float]:
        code = INVERSE_GAMMA_OF_SQUARE if self.on == "variance" else INVERSE_GAMMA
        return code, self.shape, self.scale

    def quantile(self, probability: Array | float) -> Array:
        gamma = np.maximum(special.gammainccinv(self.shape, probability), 1e-300)
        return np.asarray((self.scale / gamma) ** (0.5 if self.on == "variance" else 1))

    def typical(self) -> float:
        # A vague inverse gamma has an astronomical median, so start near its mode.
        value = self.scale / max(self.shape, 0.1)
        return math.sqrt(value) if self.on == "variance" else value


class _Interval(Prior):
    lower: NonNegativeFloat
    upper: PositiveFloat

    def check(self) -> None:
        if self.lower >= self.upper:
            raise ValueError("lower must be less than upper")


class Uniform(_Interval):
    """Flat between two limits.

    Args:
        lower: the lower limit.
        upper: the upper limit.

    Examples:
        >>> lamna.Uniform(lower=0.05, upper=0.8)
    """

    family: Literal["uniform"] = "uniform"

    def stan_code(self) -> tuple[int, float, float]:
        return UNIFORM, self.lower, self.upper

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(self.lower + (self.upper - self.lower) * probability)


class LogUniform(_Interval):
    """Flat in the log between two limits.

    Args:
        lower: the lower limit.
        upper: the upper limit.

    Examples:
        >>> lamna.LogUniform(lower=1e3, upper=1e6)
    """

    family: Literal["log-uniform"] = "log-uniform"
    lower: PositiveFloat

    def stan_code(self) -> tuple[int, float, float]:
        return LOG_UNIFORM, self.lower, self.upper

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(self.lower * (self.upper / self.lower) ** probability)


class Range(_Interval):
    """A plausible range: the lognormal that has it two log-sds either side of its median.

    Args:
        lower: the lower limit.
        upper: the upper limit.

    Examples:
        >>> lamna.Range(lower=0.1, upper=0.4)
    """

    family: Literal["range"] = "range"
    lower: PositiveFloat

    def lognormal(self) -> LogNormal:
        median, width = math.sqrt(self.lower * self.upper), math.log(self.upper / self.lower)
        return LogNormal(median=median, log_sd=width / 4)

    def stan_code(self) -> tuple[int, float, float]:
        return self.lognormal().stan_code()

    def quantile(self, probability: Array | float) -> Array:
        return self.lognormal().quantile(probability)


class TanhNormal(Prior):
    """For a number from -1 to 1, whose atanh is normal. Near zero, so is the number itself.

    Args:
        mean: of the atanh.
        sd: of the atanh.

    Examples:
        >>> lamna.TanhNormal(mean=0, sd=0.5)
    """

    family: Literal["tanh-normal"] = "tanh-normal"
    mean: float = Field(gt=-5, lt=5)
    sd: float = Field(gt=0, le=2)

    def stan_code(self) -> tuple[int, float, float]:
        return TANH_NORMAL, self.mean, self.sd

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(np.tanh(self.mean + self.sd * special.ndtri(probability)))


class Beta(Prior):
    """A beta distribution, on 0 to 1. Give its two shapes, or its `mean` or `median` and its `cv`.

    Args:
        alpha: the first shape.
        beta: the second shape.
        mean: of the value.
        median: of the value.
        cv: its sd over its mean.

    Examples:
        >>> lamna.Beta(alpha=4, beta=10)
        >>> lamna.Beta(mean=0.9, cv=0.05)
    """

    family: Literal["beta"] = "beta"
    alpha: PositiveFloat
    beta: PositiveFloat

    def __init__(
        self,
        /,
        *,
        mean: float | None = None,
        median: float | None = None,
        cv: float | None = None,
        **options: Any,
    ) -> None:
        _one_of(alpha=options.get("alpha"), mean=mean, median=median)
        _one_of(beta=options.get("beta"), cv=cv)
        if (mean, median, cv) != (None, None, None):
            options["alpha"], options["beta"] = _beta_shapes(mean, median, _between("cv", cv, 0, 1))
        super().__init__(**options)

    def stan_code(self) -> tuple[int, float, float]:
        return BETA, self.alpha, self.beta

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(special.betaincinv(self.alpha, self.beta, probability))


def _beta_shapes(mean: float | None, median: float | None, cv: float) -> tuple[float, float]:
    def shapes(mean: float) -> tuple[float, float]:
        alpha = (1 - mean) / cv**2 - mean
        return alpha, alpha * (1 - mean) / mean

    most = 1 / (1 + cv**2)  # With a higher mean, no beta distribution is so wide.
    if median is not None:
        at = _between("median", median, 1e-6, 1)
        mean = optimize.brentq(lambda m: special.betainc(*shapes(m), at) - 0.5, 1e-9, most - 1e-12)
    return shapes(_between(f"with a cv of {cv:g}, the mean", mean, 0, most))


_KINDS = (Fixed, LogNormal, Normal, HalfNormal, Gamma, InverseGamma, Uniform, LogUniform, Beta)
_FAMILIES: dict[str, type[Prior]] = {
    kind.model_fields["family"].default: kind
    for kind in (*_KINDS, Range, TanhNormal, SpikeAndSlab, TruncatedLogNormal)
}


def as_signed_prior(given: object) -> Prior:
    """A prior from itself, or from the table that describes it in a TOML file."""
    if isinstance(given, Prior):
        return given
    if not isinstance(given, Mapping) or "family" not in given:
        raise LamnaError(
            "a prior needs a family and named arguments, such as LogNormal(median=0.2, "
            'log_sd=0.5), or in TOML { family = "lognormal", median = 0.2, log_sd = 0.5 }'
        )
    family = str(given["family"])
    if family not in _FAMILIES:
        raise LamnaError(f"unknown prior family '{family}'. {suggestion(family, _FAMILIES)}")
    return _FAMILIES[family](**given)


def as_prior(given: object) -> Prior:
    if (prior := as_signed_prior(given)).support()[0] < 0:
        raise LamnaError(f"a {prior.family} prior allows negative values, and this is positive")
    return prior


def number_or_prior(given: object) -> Prior:
    return Fixed(value=float(given)) if isinstance(given, Real) else as_prior(given)


AnyPrior = Annotated[SerializeAsAny[Prior], BeforeValidator(as_prior)]
SignedPrior = Annotated[SerializeAsAny[Prior], BeforeValidator(as_signed_prior)]
NumberOrPrior = Annotated[SerializeAsAny[Prior], BeforeValidator(number_or_prior)]


def check_prior_names(priors: Mapping[str, object], parameters: Sequence[str]) -> None:
    """Refuse a prior that no parameter would use. `sd` stands for every `sd[group]`."""
    known = dict.fromkeys([*map(stem_of, parameters), *parameters])
    for name, prior in priors.items():
        if getattr(prior, "meaning", None) == "shape" and name != "shape":
            raise LamnaError(f"priors: bmsy_k is a way to state the shape, and not {name}")
        if name not in known:
            raise LamnaError(
                f"priors: this model has no parameter '{name}'. {suggestion(name, known)}"
            )


def prior_for(name: str, priors: Mapping[str, Prior]) -> Prior | None:
    """A parameter's own prior, else the one for all of its kind."""
    return priors.get(name, priors.get(stem_of(name)))
