"""Each kind of result, from its TOML to its report, in one file of `kinds`."""

from lamna._sections.kinds.advice import AdviceSection
from lamna._sections.kinds.comparison import ComparisonSection
from lamna._sections.kinds.continuous import ContinuousSection
from lamna._sections.kinds.diagnostics import DiagnosticsSection
from lamna._sections.kinds.ensemble import EnsembleSection
from lamna._sections.kinds.fit import FitSection
from lamna._sections.kinds.life_table import LifeTableSection
from lamna._sections.kinds.management import ManagementSection
from lamna._sections.kinds.preparation import PreparationSection
from lamna._sections.kinds.production import ProductionSection
from lamna._sections.kinds.projection import ProjectionSection
from lamna._sections.kinds.pushforward import PushforwardSection
from lamna._sections.kinds.reconstruction import ReconstructionSection
from lamna._sections.kinds.retrospective import RetrospectiveSection
from lamna._sections.kinds.simulation import SimulationSection
from lamna._sections.kinds.status import StatusSection
from lamna._sections.kinds.stocks import StocksSection
from lamna._sections.kinds.survey import SurveySection
from lamna._sections.registry import register

register(
    AdviceSection, ManagementSection, FitSection, StatusSection, SurveySection, ProductionSection
)
register(ContinuousSection)
register(EnsembleSection, ProjectionSection, ReconstructionSection, RetrospectiveSection)
register(DiagnosticsSection, LifeTableSection, PushforwardSection, SimulationSection)
register(PreparationSection, StocksSection, ComparisonSection)
