"""The continuous-time model, written from docs/equations.md: a simulator, and its density."""

import numpy as np
import pandas as pd
from scipy import special, stats

import lamna

TRUTH = {"K": 1000, "r": 0.4, "shape": 2, "initial_depletion": 0.8, "initial_f": 0.15}
TRUTH |= {"sdb": 0.08, "sdf": 0.15, "sdc": 0.08, "sdi": 0.12}


def simulated(rng, n_years, per_year=4, truth=TRUTH):
    """Tables of yearly catch, a mid-year index and effort; and biomass at each step."""
    h, k, n = 1 / per_year, truth["K"], truth["shape"]
    steps = rng.normal(0, truth["sdf"] * h**0.5, n_years * per_year - 1)
    f, b = truth["initial_f"] * np.exp(np.r_[0, steps].cumsum()), [k * truth["initial_depletion"]]
    for each in f[:-1]:
        change = truth["r"] / (n - 1) * (1 - (b[-1] / k) ** (n - 1)) - each - truth["sdb"] ** 2 / 2
        b.append(b[-1] * rng.lognormal(h * change, truth["sdb"] * h**0.5))
    years, b = 2000 + np.arange(n_years), np.array(b)
    catch = (f * b * h).reshape(n_years, -1).sum(axis=1) * rng.lognormal(0, truth["sdc"], n_years)
    index = b[per_year // 2 :: per_year] / 50 * rng.lognormal(0, truth["sdi"], n_years)
    effort = 70 * f.reshape(n_years, -1).mean(axis=1) * rng.lognormal(0, 0.1, n_years)
    return (
        pd.DataFrame({"year": years, "catch": catch}),
        pd.DataFrame({"year": years + 0.5, "survey": index}),
        pd.DataFrame({"year": years, "effort": effort}),
        b,
    )


def small_continuous(n_years=20, **options):
    catch, index, *_ = simulated(np.random.default_rng(0), n_years)
    priors = {"shape": lamna.Fixed(value=2), "r": lamna.LogNormal(median=0.4, log_sd=0.4)}
    return lamna.ContinuousModel(catch, index, step=0.25, priors=priors, learned=False).replace(
        **options
    )


def log_density(model, priors, p, time, log_b, log_f):
    """`p` has each parameter by name, and `priors` each lognormal prior that is in force."""
    h, n, b = model.step, p["shape"], np.exp(log_b)
    n += 1e-7 * (n == 1)
    r, season = p["m"] / p["K"] * n ** (n / (n - 1)), np.zeros(len(time))
    for j in (1, 2, 3) if "season[1]" in p else ():
        u = 4 * ((time - j / 4 + 0.5) % 1)
        spline = (
            np.clip(u, 0, 3) ** 2 - 3 * np.clip(u - 1, 0, 2) ** 2 + 3 * np.clip(u - 2, 0, 1) ** 2
        )
        season += np.log(p[f"season[{j}]"]) * spline / 2
    g = np.exp(log_f + season)
    drift = r / (n - 1) * (1 - (b / p["K"]) ** (n - 1)) - g - p["sdb"] ** 2 / 2
    total = stats.norm.logpdf(np.diff(log_b), h * drift[:-1], p["sdb"] * h**0.5).sum()
    total += stats.norm.logpdf(np.diff(log_f), 0, p["sdf"] * h**0.5).sum()

    for table in filter(None, (model.catch, model.effort, model.indices)):
        for name, start, duration, value, factor in table.frame().to_numpy():
            if start >= (model.last_data_year or np.inf) + 1:
                continue
            within = (time >= start - 1e-9) & (time < start + duration - 1e-9)
            if name == "catch":
                seen, sd = h * (g * b)[within].sum(), p["sdc"]
            elif name == "effort":
                seen, sd = h * g[within].sum() / p["qf"], p["sde"]
            else:
                seen, sd = p[f"q[{name}]"] * b[np.abs(time - start).argmin()], p[f"sdi[{name}]"]
            widths, shares = np.ones(1), np.ones(1)
            if name in model.robust:
                widths = np.array([1, 1 + p["robust_excess"]])
                shares = np.array([p["robust_odds"], 1]) / (1 + p["robust_odds"])
            terms = stats.norm.logpdf(np.log(value / seen), 0, sd * factor * widths)
            total += special.logsumexp(terms, b=shares)

    b_d = p["K"] * n ** (1 / (1 - n))
    f_d, variance = p["m"] / b_d, p["sdb"] ** 2
    b_msy = b_d * (1 - variance * (1 + f_d * (n - 2) / 2) / (f_d * (2 - f_d) ** 2))
    f_msy = f_d - variance * (n - 1) * (1 - f_d) / (2 - f_d) ** 2
    states = {"biomass": b, "b_over_bmsy": b / b_msy}
    states |= {"fishing_mortality": np.exp(log_f), "f_over_fmsy": np.exp(log_f) / f_msy}
    values = p | {"r": r, "beta": p["sdc"] / p["sdf"]}
    values |= {name.replace("sdi", "alpha"): p[name] / p["sdb"] for name in p if "sdi" in name}
    values |= {"initial_depletion": b[0] / p["K"], "initial_f": np.exp(log_f[0])}
    pairs = [(values[name], prior) for name, prior in priors.items()]
    pairs += [
        (states[s.quantity][np.abs(time - s.time).argmin()], s.prior) for s in model.state_priors
    ]
    for value, prior in pairs:
        if isinstance(prior, lamna.LogNormal):
            total += stats.norm.logpdf(np.log(value / prior.median), 0, prior.log_sd)
    if gamma := model.log_shape_prior:
        total += stats.gamma.logpdf(np.log(n), gamma.shape, scale=1 / gamma.rate)
    return total
