"""The records of the current format: each one's saved name, today's class, and its saved fields.

The names and fields belong to the format. A class may move or be renamed freely. If its fields
change, a test fails until they are changed here, with a new format and a migration to it.
"""

from typing import Any

from ...kernels.tuples import Draws, Ends, Spread, State
from ...model.encoding import Encoding
from ...model.margins.power import PowerMargin
from ...model.margins.ranks import RankMargin
from ...model.margins.scales import Scale, Support
from ...model.options import Spec
from ...model.pool import Pool
from ...model.prior import Prior
from ...model.regressors.clock import Rows, Season
from ...model.regressors.cycles import Echo
from ...model.regressors.design import Block, Design
from ...model.result import Fit
from ..fitted import Fitted
from ..hierarchy import Nodes
from ..inputs.history import History
from ..inputs.labels import Coding
from ..instance import Activity, Instance

FORMAT = 2

RECORDS: dict[str, tuple[Any, str]] = {
    "fitted": (Fitted, "columns key_names coding instances nodes"),
    "coding": (Coding, "columns labels"),
    "nodes": (Nodes, "keys members"),
    "instance": (Instance, "history activity left_out pool seed"),
    "history": (History, "timeline slack values exog spans"),
    "activity": (Activity, "period closed lifetimes"),
    "pool": (Pool, "fits weights reasons problem"),
    "fit": (
        Fit,
        "spec encoding values rows draws ends spread gap_cells gap_stride gaps states seed",
    ),
    "rows": (Rows, "number start stop step exog"),
    "season": (Season, "kind period name open_times open_days"),
    "spec": (
        Spec,
        """n_factors prior seasons margins differences nonnegative bounds dynamics own cycle
        volatile adaptive evolving sharing held trend""",
    ),
    "prior": (
        Prior,
        """innovation_df innovation_scale transition_mean transition_precision noise_shape
        noise_rate loading_df first_shrinkage later_shrinkage coef_scale volatility_persistence
        volatility_scale tail_df own_persistence own_persistence_sd own_variance slope_persistence
        slope_variance cycle_variance""",
    ),
    "encoding": (Encoding, "scales margins design rhythms echo"),
    "scale": (Scale, "support difference offset tamed straight"),
    "support": (Support, "whole floor ceiling"),
    "rank_margin": (RankMargin, "smooth support values ranks anchors start"),
    "power_margin": (PowerMargin, "support power shift unit smallest centre scale largest"),
    "design": (Design, "length blocks"),
    "block": (Block, "kind recipe sd group component"),
    "echo": (Echo, "seasons level_rate rate limit fixed"),
    "draws": (
        Draws,
        """transition innovation stationary loadings noise coef own vol_sd vol_mean rhythm tail_df
        skew knots""",
    ),
    "ends": (Ends, "factors own log_vol"),
    "spread": (Spread, "factors own runs"),
    "state": (
        State,
        """latents factors transition innovation loadings noise loading_local loading_steps coef
        coef_local coef_global shared shared_scale reach own own_params own_centre log_vol vol_sd
        rhythm tails jumps bursts tail_df""",
    ),
}
NAMES = {kind: name for name, (kind, _) in RECORDS.items()}
