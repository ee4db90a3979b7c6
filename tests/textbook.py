"""The production model's density, written from docs/equations.md with SciPy alone."""

import numpy as np
import pandas as pd
from scipy import stats
from textbook_priors import log_prior


def production(model, d, r, n):
    n = n + 1e-7 * (n == 1)
    d_msy = n ** (-1 / (n - 1))
    if model.curve != "fletcher-schaefer":
        g = r / (n - 1) * d * (1 - d ** (n - 1))
    else:
        fletcher = n ** (n / (n - 1)) / (n - 1) * r * d_msy / 2 * d * (1 - d ** (n - 1))
        g = np.where(d <= d_msy, r * d * (1 - d / (2 * d_msy)), fletcher)
    limit = model.process.low_biomass_limit
    return g * (np.minimum(d / limit, 1) if limit else 1), d_msy


def u_walk_term(fishing, catch, depletion):
    """The log density of the steps in log U over its highest, from arrays by year and stock."""
    total = np.zeros(depletion.shape[1])
    for t in range(1, len(catch)) if fishing.yearly_sd else ():
        if catch[t] > 0 and catch[t - 1] > 0:
            step = np.log(catch[t] / depletion[t]) - np.log(catch[t - 1] / depletion[t - 1])
            sd = np.hypot(fishing.yearly_sd, 0.75 * np.log(catch[t] / catch[t - 1]))
            total -= 0.5 * (step / sd) ** 2
    return total


def drawn_from_learned_prior(model, tries, rng):
    """Parameters and last ratios by name, and depletion by year, of the stocks that rejection
    sampling keeps: they gave the catch, and are as the prior on fishing has them."""
    names = ("K", "r", "shape", "initial_depletion", "process_sd")
    priors, fishing = model.priors, model.fishing_prior
    p = {n: rng.lognormal(np.log(priors[n].median), priors[n].log_sd, tries) for n in names}
    share, path = np.c_[list(model.catch.catch)] / p["K"], [p["initial_depletion"]]
    with np.errstate(all="ignore"):
        for taken in share[:-1]:
            g, d_msy = production(model, path[-1], p["r"], p["shape"])
            path.append((path[-1] + g - taken) * rng.lognormal(0, p["process_sd"]))
        ratio = share / path / (p["r"] / 2)
        z = (
            np.log((share / path)[-fishing.years :].mean(axis=0) / fishing.median)
            / fishing.log_scale
        )
        chance = stats.t.pdf(z, fishing.df) / stats.t.pdf(0, fishing.df)
        chance *= np.exp(u_walk_term(fishing, np.c_[list(model.catch.catch)], np.array(path)))
        is_kept = rng.random(tries) < chance
        is_kept &= (path > share).all(axis=0) & (p["r"] < priors["r"].upper)
    p, path = {name: values[is_kept] for name, values in p.items()}, np.array(path)[:, is_kept]
    p["final_d_over_dmsy"] = path[-1] / d_msy[is_kept]
    p["final_u_over_umsy"] = ratio[-1, is_kept]
    return p, path


class Textbook:
    """The model at one point. `p` has each parameter by name, and the program's random effects."""

    def __init__(self, model, indices, p):
        self.model, self.indices, self.p = model, indices, p
        form, process, sd = model.removals.form, model.process, model.removals.log_sd
        if sd == "cv":
            sd = np.sqrt(np.log(1 + np.array(model.catch.cv) ** 2))
        self.catch_sd = sd
        self.years, self.catch = np.array(model.catch.year), np.array(model.catch.catch)
        self.catch *= model.removals.multiplier
        self.catch *= 1 + model.removals.early_extra * np.linspace(1, 0, len(self.years))
        if self.times(indices).max() > self.years[-1]:  # Nothing is taken after the last catch.
            self.years, self.catch = np.r_[self.years, self.years[-1] + 1], np.r_[self.catch, 0]
        self.has_catch, r = self.catch > 0, self.yearly_r()
        self.u_msy = r / (2 if model.curve == "fletcher-schaefer" else p["shape"])
        self.sd = np.full(len(self.years), p["process_sd"])
        if process.sd_before_indices:
            self.sd[self.years < indices["year"].min()] = process.sd_before_indices
        self.sd[0] *= process.first_year_error
        self.f = self.mortality()

        self.removals = self.catch.copy()
        if form in ("lognormal", "under-reported"):
            self.removals *= np.exp(
                sd * p["catch_error" if form == "lognormal" else "under_reporting"]
            )
        states, expected, d, errors = iter(p["log_state"]), p["initial_depletion"], [], []
        for t in range(len(self.years)):
            d.append(np.exp(next(states)) if self.sd[t] else expected)
            errors.append(np.log(d[t] / expected) + process.bias_correction * self.sd[t] ** 2 / 2)
            g, self.d_msy = production(model, d[t], r[t], p["shape"])
            if form == "effort":
                mortality = p["q_effort"] * model.catch.effort[t] / max(model.catch.effort)
                mortality += model.catch.other_catch[t] / (p["K"] * d[t])
                self.removals[t] = p["K"] * d[t] * (1 - np.exp(-mortality))
            elif model.removals.cap:
                self.removals[t] = min(self.removals[t], p["K"] * d[t])
            if self.f is None:
                expected = max(d[t] + g - self.removals[t] / p["K"], process.floor)
            elif t < len(self.f):
                expected = (d[t] + g) * np.exp(-self.f[t])
        self.d, self.errors = np.array(d), np.array(errors)
        if self.f is not None:
            self.removals[:-1] = p["K"] * self.d[1:] * (np.exp(self.f) - 1)
            sd = np.ravel(sd)[-1]
            self.removals[-1] *= np.exp(sd * p["catch_error"][0] - sd**2 / 2)

    def prior_of(self, name):
        return self.model.priors.get(name, self.model.priors.get(name.partition("[")[0]))

    def drift_options(self):
        given = self.model.removals.drift
        return {"years": 1, "first_year": True, "bias_correction": False, "yearly_sd": 0} | dict(
            given or ()
        )

    def mortality(self):
        p, options = self.p, self.drift_options()
        if self.model.removals.form != "fitted-effort":
            return p["free_F"] if self.model.removals.form == "estimated" else None
        effort = np.array(self.model.catch.effort)[: len(self.years) - 1]
        self.drift = np.r_[[0] * (not options["first_year"]), p["q_drift"]]
        variance = options["bias_correction"] * p["q_sd"] ** 2 + options["yearly_sd"] ** 2
        logs = np.repeat(self.drift, options["years"])[: len(effort)] - variance / 2
        return p["q_effort"] * effort * np.exp(logs + (p["F_error"] if options["yearly_sd"] else 0))

    def drift_term(self):
        options, sd, rho = self.drift_options(), self.p["q_sd"], self.p["q_rho"]
        total = stats.norm.logpdf(
            self.drift[1:], rho * self.drift[:-1], sd * (1 - rho**2) ** 0.5
        ).sum()
        total += options["first_year"] * stats.norm.logpdf(self.drift[0], 0, sd)
        return total + stats.norm.logpdf(self.p["F_error"], 0, options["yearly_sd"] or 1).sum()

    def yearly_r(self):
        r = np.full(len(self.years), self.p["r"])
        for year in self.model.productivity.regimes:
            r[self.years >= year] *= self.p[f"r_change[{year}]"]
        if self.model.productivity.walk:
            r[1:] *= np.exp(self.p["r_sd"] * self.p["r_step"].cumsum())
        return r

    def process_term(self):
        sd, errors = self.sd[self.sd > 0], self.errors[self.sd > 0]
        lags, links = (
            np.abs(np.subtract.outer(*[np.arange(len(sd))] * 2)),
            sd == self.p["process_sd"],
        )
        correlation = self.p.get("process_rho", 0.0) ** lags * (
            np.outer(links, links) | (lags == 0)
        )
        total = (
            stats.multivariate_normal.logpdf(errors, cov=correlation * np.outer(sd, sd))
            if len(sd)
            else 0
        )
        return total + stats.norm.logpdf(self.p["r_step"]).sum()

    def auxiliary_term(self, table):
        rate, is_jabba = self.removals / (self.p["K"] * self.d), self.model.preset == "jabba"
        f = -np.log(1 - np.minimum(rate, 0.99))
        yearly_z = np.maximum(1 - (1 - self.u_msy) * (1 - rate), 0.001)
        x = {
            "effort": rate,
            "f": f,
            "z": f + table.natural_mortality if table.natural_mortality else yearly_z,
            "ffmsy": rate / self.u_msy,
            "bbmsy": self.d / self.d_msy,
            "bk": self.d,
        }[table.type]
        lag, total = int(is_jabba) if table.lag is None else table.lag, 0
        floor = (0.001 if table.data.has_errors else 0.1) if is_jabba else 0.05
        for name, year, value, se in table.data.frame().to_numpy():
            t = year - self.years[0]
            seen = x[t] if not lag else x[t - lag : t].mean() if t >= lag else x[0]
            sd = np.sqrt(se**2 + floor**2 + self.p[f"auxiliary_sd[{name}]"] ** 2)
            term = stats.lognorm.logpdf(value, sd, scale=self.p[f"auxiliary_q[{name}]"] * seen)
            total += term * (self.model.observation.weights or {}).get(name, 1)
        return total

    def log_density(self):
        model, p = self.model, self.p
        total = self.prior_term()
        total += self.process_term() + self.catch_term()
        total += sum(self.index_term(*group) for group in self.q_groups())
        total += sum(map(self.auxiliary_term, model.auxiliary))
        for status in model.status_priors:
            t = status.year - self.years[0]
            value = {
                "depletion": self.d[t],
                "d_over_dmsy": self.d[t] / self.d_msy,
                "u_over_umsy": self.removals[t] / (p["K"] * self.d[t]) / self.u_msy[t],
            }[status.quantity]
            total += log_prior(status.prior, value) + np.log(value)
        if fishing := model.fishing_prior:
            unit = self.u_msy if fishing.quantity == "u_over_umsy" else 1
            ratios = (self.removals / (p["K"] * self.d) / unit)[self.has_catch]
            mean = np.log(ratios[-fishing.years :].mean())
            total += stats.t.logpdf(mean, fishing.df, np.log(fishing.median), fishing.log_scale)
            total += u_walk_term(fishing, self.catch[:, None], self.d[:, None])[0]
        if bounds := model.soft_bounds:
            sds = [v / bounds.extra_sd for name, v in p.items() if name.startswith("extra_sd")]
            ratios = np.r_[
                bounds.depletion[0] / self.d,
                self.d / bounds.depletion[1],
                p["process_sd"] / bounds.process_sd,
                sds,
            ]
            total -= 500 * np.sum(np.log(np.maximum(ratios, 1)) ** 2)
        return total

    def prior_term(self):
        stated = self.model.correlations
        pairs = {(one, other): v for one in stated for other, v in stated[one].items()}
        names = sorted({name for pair in pairs for name in pair})
        total = 0
        for name in (name for name, v in self.p.items() if np.ndim(v) == 0 and name not in names):
            if prior := self.prior_of(name):
                total += 0 if prior.family == "fixed" else log_prior(prior, self.p[name])
            elif self.model.observation.catchability != "uniform":
                total -= np.log(self.p[name])
        if not names:
            return total
        matrix = [[pairs.get((a, b), pairs.get((b, a), a == b)) for a in names] for b in names]
        rows = []
        for value, prior in ((self.p[name], self.prior_of(name)) for name in names):
            if prior.family == "tanh-normal":
                rows.append([np.arctanh(value), prior.mean, prior.sd, 1 - value**2])
            else:
                rows.append([np.log(value), np.log(prior.median), prior.log_sd, value])
        normal, mean, sd, slope = np.transpose(rows)
        total += stats.multivariate_normal.logpdf(normal, mean, np.outer(sd, sd) * matrix)
        return total - np.log(slope).sum()

    def catch_term(self):
        form, sd = self.model.removals.form, self.catch_sd
        sd = sd[:-1] if np.ndim(sd) else sd
        if form in ("estimated", "fitted-effort"):
            z = (np.log(self.catch[:-1] / self.removals[:-1]) + sd**2 / 2) / sd
            errors = stats.t(self.p["catch_df"]) if "catch_df" in self.p else stats.norm
            total = errors.logpdf(z).sum()
            total += stats.norm.logpdf(self.p["catch_error"][0])
            if form == "fitted-effort":
                return total + self.drift_term()
            return total + stats.halfnorm.logpdf(self.f, scale=self.p["f_scale"]).sum()
        return stats.norm.logpdf(np.r_[self.p["catch_error"], self.p["under_reporting"]]).sum()

    def times(self, table):
        months = self.model.observation.months
        month = table["index"].map(months) if isinstance(months, dict) else months or np.nan
        return table["year"] + np.nan_to_num((month - 0.5) / 12)

    def biomass_seen(self, table):
        return self.p["K"] * np.exp(np.interp(self.times(table), self.years, np.log(self.d)))

    def q_groups(self):
        options, table = self.model.observation, self.indices
        if self.model.use_indices == ():
            return []
        shared = options.extra_sd_groups == "shared"
        extra = np.array(
            [self.p["extra_sd" if shared else f"extra_sd[{name}]"] for name in table["index"]]
        )
        mean = table.groupby("index")["se"].transform("mean")
        if options.errors == "scaled":
            table = table.assign(s=table["se"] / mean * (np.maximum(mean, options.floor) + extra))
        else:
            table = table.assign(s=np.sqrt(table["se"] ** 2 + options.floor**2 + extra**2))
        table = table[table["year"] <= (self.model.last_data_year or 9999)]
        groups = []
        for name, own in table.groupby("index"):
            breaks = (options.q_breaks or {}).get(name, ())
            own = own.assign(power=(options.weights or {}).get(name, 1.0))
            creep = self.p[f"creep[{name}]"] if options.creep == "estimated" else options.creep or 0
            for era, rows in own.groupby(np.digitize(own["year"], breaks)):
                crept = (1 + creep) ** (rows["year"] - rows["year"].min())
                label = f"q[{name} from {breaks[era - 1]}]" if era else f"q[{name}]"
                groups.append((label, rows.assign(value=rows["value"] / crept)))
        if options.q_groups == "shared":
            return [("q", pd.concat(rows for _, rows in groups))]
        return groups

    def best_log_q(self, table):
        """With its precision."""
        variance = table["s"].to_numpy() ** 2
        ratio = np.log(table["value"].to_numpy() / self.biomass_seen(table))
        weight, bias = table["power"].to_numpy() / variance, self.model.observation.bias_correction
        return np.average(ratio + bias * variance / 2, weights=weight), weight.sum()

    def index_term(self, name, table):
        q, s = self.p.get(name) or np.exp(self.best_log_q(table)[0]), table["s"].to_numpy()
        median = (
            q
            * self.biomass_seen(table)
            * np.exp(-self.model.observation.bias_correction * s**2 / 2)
        )
        return stats.norm.logpdf(np.log(table["value"] / median), 0, s) @ table["power"]
