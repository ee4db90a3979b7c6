"""What each quantity and column is called in tables, figures and the terminal."""

import re

from lamna._core.labels import Label, stem_of

# A name's words, and any symbol that stands for it where there is little room
_TERMS = {
    "K": ("Carrying capacity, K", "K"),
    "r": ("Intrinsic growth rate, r", "r"),
    "final_r": ("Last year's r", ""),
    "r_change": ("Factor on r", ""),
    "r_sd": ("SD of the walk in r", ""),
    "shape": ("Shape, n", "n"),
    "initial_depletion": ("Initial depletion, B/K", "Initial B/K"),
    "initial_f": ("Initial F", ""),
    "msy": ("MSY", ""),
    "m": ("Deterministic MSY, m", "m"),
    "b_msy": ("B_{MSY}", ""),
    "d_msy": ("B_{MSY}/K", ""),
    "u_msy": ("U_{MSY}", ""),
    "f_msy": ("F_{MSY}", ""),
    "biomass": ("Biomass", ""),
    "biomass_admb": ("Biomass by ADMB's convention", ""),
    "biomass_rwout": ("Biomass in the ADMB report", ""),
    "apportionment": ("Share of biomass", ""),
    "catch": ("Catch", ""),
    "removals": ("Removals", ""),
    "depletion": ("Depletion, B/K", "B/K"),
    "exploitation_rate": ("Exploitation rate, U", "U"),
    "fishing_mortality": ("Fishing mortality, F", "F"),
    "f": ("F", ""),
    "d_over_dmsy": ("B/B_{MSY}", ""),
    "b_over_bmsy": ("B/B_{MSY}", ""),
    "u_over_umsy": ("U/U_{MSY}", ""),
    "f_over_fmsy": ("F/F_{MSY}", ""),
    "recent_d": ("Recent depletion, B/K", "Recent B/K"),
    "recent_u": ("Recent exploitation rate, U", "Recent U"),
    "relative_size": ("B/B_{MSY}", ""),
    "relative_rate": ("U/U_{MSY} or F/F_{MSY}", ""),
    "process_deviation": ("Process deviation (log scale)", ""),
    "process_sd": ("Process error SD", ""),
    "process_rho": ("Process error autocorrelation", ""),
    "extra_sd": ("Extra observation SD", ""),
    "extra_cv": ("Extra observation CV", ""),
    "q": ("Catchability, q", "q"),
    "qf": ("Catchability of effort", ""),
    "q_effort": ("Catchability of effort", ""),
    "q_sd": ("SD of effort's catchability", ""),
    "q_rho": ("Autocorrelation of effort's catchability", ""),
    "creep": ("Yearly creep in q", ""),
    "f_scale": ("Scale of F", ""),
    "catch_df": ("Catch error's degrees of freedom", ""),
    "auxiliary_q": ("Auxiliary series' scale", ""),
    "auxiliary_sd": ("Auxiliary series' extra SD", ""),
    "sdb": ("Biomass process SD", ""),
    "sdf": ("F process SD", ""),
    "sdc": ("Catch error SD", ""),
    "sdi": ("Index error SD", ""),
    "sde": ("Effort error SD", ""),
    "p_not_overfished": ("Probability not overfished", "P(not overfished)"),
    "p_no_overfishing": ("Probability of no overfishing", "P(no overfishing)"),
    "p_green": ("Probability of both (green)", "P(green)"),
    "p_below_blim": ("P(B < B_{lim})", ""),
    "p_below_limit": ("P(below limit)", ""),
    "p_collapsed": ("P(collapse)", ""),
    "catch_variability": ("Catch change", ""),
    "mean_catch": ("Mean catch", ""),
    "advised_catch": ("Advised catch", ""),
    "ofl": ("OFL", ""),
    "abc": ("ABC", ""),
    "max_abc": ("Maximum ABC", ""),
    "r0": ("Net reproductive rate, R_{0}", "R_{0}"),
    "replacement_f": ("Replacement F", ""),
    "generation_time": ("Generation time (years)", ""),
    "coverage_50": ("In the 50% interval", ""),
    "coverage_95": ("In the 95% interval", ""),
    "max_rhat": ("R\u2011hat", ""),
    "min_ess_bulk": ("ESS", ""),
    "attempts": ("Tries", ""),
    "mohns_rho": ("Mohn's rho", ""),
    "mase": ("MASE", ""),
    "mase_log": ("Log MASE", ""),
    "mase_log_adjusted": ("Adjusted log MASE", ""),
    "rmse": ("RMSE", ""),
    "rmse_log": ("Log RMSE", ""),
    "runs_p": ("Runs test p", ""),
}
_PREFIXES = ("recent_", "final_")
_SUFFIXES = ("_lower", "_upper")
# A simulation test's groups are names of ours. Any other group is the user's, and stays as it is.
_BY_MEASURE = ("ratio", "percentile", "coverage_50", "coverage_95")
CATCH_LIMITS = {
    "ofl",
    "abc",
    "max_abc",
    "catch",
    "advised_catch",
}  # given in full, however uncertain
AMOUNTS = CATCH_LIMITS | {
    *("K", "msy", "m", "b_msy", "removals", "mean_catch"),
    *("biomass", "biomass_admb", "biomass_rwout"),
}
# In order of the Kobe convention. They differ in lightness too, for grey and for colour blindness.
QUADRANTS = {
    "green": ("#62c2a0", "Not overfished,\nno overfishing"),
    "yellow": ("#fef8bd", "Overfished,\nno overfishing"),
    "orange": ("#fdc982", "Not overfished,\noverfishing"),
    "red": ("#de6a5c", "Overfished,\noverfishing"),
}


def is_known(quantity: str) -> bool:
    stem = stem_of(quantity)
    bare = re.sub(f"^({'|'.join(_PREFIXES)})|({'|'.join(_SUFFIXES)})$", "", stem)
    return stem in _TERMS or bare in _TERMS


def is_share(quantity: str) -> bool:
    stem = stem_of(quantity)
    if stem.startswith(("p_", "coverage_")) and stem in _TERMS:
        return True
    return stem in ("probability", "apportionment", "catch_variability")


def label(quantity: str, units: str = "", *, is_short: bool = False) -> Label:
    """Of a quantity such as "biomass[Western]", or of a column."""
    stem, bracket, group = quantity.partition("[")
    words = _words(stem, is_short)
    if quantity == "biomass[total]":
        words = Label("Total biomass")
    elif bracket:
        group = group.replace("_", " ") if stem in _BY_MEASURE else group
        words = Label(words, f": {group.removesuffix(']')}")
    return Label(words, f" ({units})") if units and stem in AMOUNTS else words


def _words(stem: str, is_short: bool) -> Label:
    if stem in _TERMS:
        words, symbol = _TERMS[stem]
        return Label.of_markup(symbol if is_short and symbol else words)
    for prefix in _PREFIXES:
        if (rest := stem.removeprefix(prefix)) in _TERMS:
            return Label(f"{prefix[:-1].capitalize()} ", _words(rest, True))
    for suffix in _SUFFIXES:
        if stem.endswith(suffix):
            return Label(_words(stem.removesuffix(suffix), True), f", {suffix[1:]}")
    # Anything but a plain name of ours is left as it is: it may be the user's.
    is_ours = re.fullmatch(r"[a-z][a-z0-9_]+", stem)
    return Label(stem.replace("_", " ").capitalize() if is_ours else stem)


def in_words(text: str) -> Label:
    """A sentence with any ratio's name, such as d_over_dmsy, as its label."""
    pieces = re.split(r"\b(\w+_over_\w+)", text)
    return Label(*(label(p) if i % 2 and is_known(p) else p for i, p in enumerate(pieces)))
