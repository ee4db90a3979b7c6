from . import (
    advice as advice,
    life_history as life_history,
    management as management,
    plots as plots,
)
from ._batch.runner import Compute as Compute
from ._core.errors import LamnaError as LamnaError
from ._core.priors import (
    Beta as Beta,
    Fixed as Fixed,
    Gamma as Gamma,
    HalfNormal as HalfNormal,
    InverseGamma as InverseGamma,
    LogNormal as LogNormal,
    LogUniform as LogUniform,
    Normal as Normal,
    Prior as Prior,
    Range as Range,
    SpikeAndSlab as SpikeAndSlab,
    TanhNormal as TanhNormal,
    TruncatedLogNormal as TruncatedLogNormal,
    Uniform as Uniform,
)
from ._engines.record import Sampler as Sampler
from ._families.continuous.fit import ContinuousFit as ContinuousFit, catch_advice as catch_advice
from ._families.continuous.model import ContinuousModel as ContinuousModel
from ._families.continuous.options import Management as Management, StatePrior as StatePrior
from ._families.continuous.scenarios import Scenario as Scenario
from ._families.production.auxiliary import Auxiliary as Auxiliary
from ._families.production.before_indices import status_by_data as status_by_data
from ._families.production.fit import ProductionFit as ProductionFit
from ._families.production.model import ProductionModel as ProductionModel
from ._families.production.options import (
    Drift as Drift,
    Observation as Observation,
    Process as Process,
    Productivity as Productivity,
    Recent as Recent,
    Removals as Removals,
    SoftBounds as SoftBounds,
    StatusPrior as StatusPrior,
)
from ._families.production.policies import (
    ConstantCatch as ConstantCatch,
    ConstantRate as ConstantRate,
    HockeyStick as HockeyStick,
    MsyRate as MsyRate,
    RecentRate as RecentRate,
)
from ._families.production.projection import Projection as Projection, project as project
from ._families.production.reconstruction import (
    Reconstruction as Reconstruction,
    reconstruct as reconstruct,
)
from ._families.survey.fit import SurveyFit as SurveyFit
from ._families.survey.model import SurveyModel as SurveyModel
from ._families.survey.options import Survey as Survey, Zeros as Zeros
from ._modelling.ensemble_fit import EnsembleFit as EnsembleFit
from ._modelling.fitting import Ensemble as Ensemble
from ._modelling.learned import FishingPrior as FishingPrior
from ._modelling.peels import Retrospective as Retrospective
from ._modelling.retrospective import (
    retrospective as retrospective,
    weight_by_hindcasts as weight_by_hindcasts,
)
from ._modelling.variants import Variant as Variant
from ._run.assessment import run as run
from ._run.by_stock import run_stocks as run_stocks
from ._run.comparing import compare_results as compare_results
from ._run.examples import copy_example as copy_example, examples as examples
from ._run.output import write as write
from ._run.storage import load as load, save as save
from ._sections.result import Result as Result
from ._tables.admb import Rwout as Rwout, read_rwout as read_rwout
from ._tables.grouping import Grouping as Grouping
from ._tables.preparing import Prepared as Prepared, prepare as prepare
from ._tables.source import Table as Table
from ._validation.checklist import checklist as checklist
from ._validation.comparison import compare as compare, loo as loo
from ._validation.predictive import contraction as contraction, predictive_check as predictive_check
from ._validation.residuals import residual_tests as residual_tests, residuals as residuals

__version__: str
