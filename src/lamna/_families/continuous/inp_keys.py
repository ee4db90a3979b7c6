"""What each key of SPiCT's input list means to lamna, beside those that it reads."""

from typing import Any

# These steer SPiCT's optimiser, output or simulations, or check.inp derives them from the others.
WITHOUT_EFFECT = frozenset(
    """
    RE scriptname catchunit reportall reportRel reportmode do.sd.report bias.correct
    bias.correct.control getReportCovariance getJointPrecision optimiser optimiser.control
    optim.method osar.method osar.trace osar.parallel osar.conditional osar.subset residFlag aspic
    meyermillar sim.comm.cpue sim.random.effects sim.fit true omega logmcovspar minfac maxfac ranges
    nobsC nobsI nobsE obsidC obsidI obsidE nindex nindexseq nseries nsdi nq timeprede dtprede time
    isspinup timens dt ns timerange timerangeObs lastCatchObs indlastobs indfirstobs indest indpred
    indCpred splinemat splinematfine seasonindex seasonindex2 seasons timeCpred nobsCp dtcp ic nc
    timeEpred nobsEp dtep ie ne ii obsIin stdevfacIin iiin iqin isdiin dtpredcinds dtpredcnsteps
    dtprediind dtpredeinds dtpredensteps obssrt timeobssrt obsidsrt isc isi ise isdf parlist map
    nphases matrixpriors priorsuseflags manFractiles manBreakpointB manEvalBreakpointB manLimitB
    manEvalLimitB manSafeguardB manfacs
    """.split()  # noqa: SIM905
)
# Options that lamna lacks, with the values at which they leave the model as it is
NEUTRAL: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(["onealpha", "onesdi", "timevaryinggrowth", "simple", "logmcovflag"], (0,)),
    **dict.fromkeys(["logmcovariatein", "fcon", "fconvec"], (0,)),
    **dict.fromkeys(["efforttype", "start.in.first.data.point", "iuse", "ffac", "ffacvec"], (1,)),
    **dict.fromkeys(["noms", "nsdf", "ir"], (1,)),
    "MSYregime": ("1", 1),
    "nseasons": (1, 4),
    "seasontype": (0, 1),
    "effortmodel": ("RW",),
    "btype": ("lamperti",),
    "eulertype": ("hard",),
}
# Parameters of those options, and the states. Their starting values do not change the model.
OTHER_PARAMETERS = frozenset(
    """
    gamma logalpha logbeta logsdu logsdm logpsi mu loglambda logdelta logeta logitSARphi logSdSAR
    logu logmre SARvec logF logB
    """.split()  # noqa: SIM905
)
OTHER_PRIORS = ("logsdm", "logpsi", "mu", "BmsyB0")
