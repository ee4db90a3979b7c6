from ._advice import advice as advice
from ._checks import (
    contraction as contraction,
    loo as loo,
    predictive as predictive,
    priors as priors,
    residuals as residuals,
)
from ._comparison import bridge as bridge, overlay as overlay
from ._ensemble import by_axis as by_axis, trajectories as trajectories
from ._kobe import kobe as kobe, kobe_of_stocks as kobe_of_stocks
from ._life_history import (
    life_table as life_table,
    pushforward as pushforward,
    simulation as simulation,
)
from ._management import (
    loop_kobe as loop_kobe,
    loop_trajectories as loop_trajectories,
    trade_off as trade_off,
)
from ._peels import hindcast as hindcast, retrospective as retrospective
from ._production import (
    index_fits as index_fits,
    process_deviations as process_deviations,
    production_curve as production_curve,
    productivity as productivity,
    removals as removals,
    status as status,
)
from ._projection import (
    kobe_matrix as kobe_matrix,
    projection as projection,
    reconstruction as reconstruction,
)
from ._survey import apportionment as apportionment, survey as survey
