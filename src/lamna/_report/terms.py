"""For each check, its term in a sentence, and the figure or else the table that shows it."""

TERMS = {
    "Convergence of models": (
        "A model has converged if its own sampling can be trusted.",
        "models",
    ),
    "Optimum": ("At an optimum, no small change of the parameters fits better.", "models"),
    "at a limit": ("A parameter at its limit has no valid interval.", "models"),
    "Agreement of chains": ("R-hat is 1 when separate runs of the sampler agree.", "models"),
    "Effective draws": ("ESS is how many independent draws the sample is worth.", "models"),
    "Divergences": ("A divergence is a place that the sampler could not explore.", "models"),
    "Energy and tree": ("These show whether the sampler could cross the posterior.", "models"),
    "missed modes": ("A mode is a distinct set of parameters that fits the data.", "models"),
    "Patterns in residuals": (
        "A runs test fails when a series stays above or below its fit for longer than by chance.",
        "residuals",
    ),
    "Posterior predictions": (
        "A predictive interval is where the fitted model expects an observation to fall.",
        "predictive",
    ),
    "Priors against": ("A posterior far out in its prior means that the two conflict.", "priors"),
    "LOO": (
        "LOO predicts each observation from the rest, and a high Pareto k marks one that the fit "
        "leans on.",
        "loo",
    ),
    "Convergence of peels": ("A peel is the same fit without its last years of data.", "peels"),
    "Retrospective pattern": (
        "Mohn's rho is the mean relative amount by which estimates stood above those made with "
        "later data.",
        "retrospective",
    ),
    "test of the peels": (
        "A peel is the same fit without its last years of data.",
        "retrospective",
    ),
    "Hindcast skill": (
        "MASE is above 1 when the model predicts next year's index worse than this year's does.",
        "hindcast",
    ),
    "One-step-ahead": (
        "These residuals compare each observation with a prediction from earlier ones alone.",
        "residual_checks",
    ),
    "Process residuals": ("These are the yearly random changes in B and F.", "residual_checks"),
    "Plausible estimates": ("An optimum can be one that no real stock could have.", "summary"),
    "production curve": ("ICES expects Bmsy/K to lie between 0.1 and 0.9.", "summary"),
    "Width of the intervals": ("ICES expects status to be known within a factor of ten.", "status"),
    "other starts": ("A search from other starting values should end in one place.", "restarts"),
}
