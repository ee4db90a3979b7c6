"""The density of each family of prior, from SciPy."""

import numpy as np
from scipy import stats


def log_prior(prior, value):
    match prior.family:
        case "lognormal" | "truncated-lognormal":
            return stats.lognorm.logpdf(value, prior.log_sd, scale=prior.median)
        case "spike-and-slab":
            both = stats.lognorm.pdf(value, prior.log_sd / np.array([1, 10]), scale=prior.median)
            return np.log(both.mean())
        case "half-normal":
            return stats.halfnorm.logpdf(value, scale=prior.scale)
        case "normal":
            return stats.truncnorm.logpdf(
                value, -prior.mean / prior.sd, np.inf, prior.mean, prior.sd
            )
        case "gamma":
            return stats.gamma.logpdf(value, prior.shape, scale=1 / prior.rate)
        case "inverse-gamma" if prior.on == "variance":
            return stats.invgamma.logpdf(value**2, prior.shape, scale=prior.scale) + np.log(
                2 * value
            )
        case "inverse-gamma":
            return stats.invgamma.logpdf(value, prior.shape, scale=prior.scale)
        case "uniform":
            return stats.uniform.logpdf(value, prior.lower, prior.upper - prior.lower)
        case "log-uniform":
            return stats.loguniform.logpdf(value, prior.lower, prior.upper)
        case "tanh-normal":
            return stats.norm.logpdf(np.arctanh(value), prior.mean, prior.sd) - np.log1p(
                -(value**2)
            )
        case "beta":
            return stats.beta.logpdf(value, prior.alpha, prior.beta)
    raise AssertionError(prior)
