"""The records of the current format: each one's saved name, today's class, and its saved fields.

The names and fields belong to the format. A class may move or be renamed freely. If its fields
change, a test fails until they are changed here, with a new format and a migration to it.
"""

from typing import Any

from ...kernels.tuples import Draws, Ends, Spread, State
from ...model.anomalies.found import Anomalies, Marks, Schedule, ZeroProcess
from ...model.anomalies.markers import ByDate, ByFlag, ByHoliday, ByPhase
from ...model.calendar.dates import Date, Rule, Way
from ...model.calendar.rows import Rows
from ...model.calendar.seasons import Clock, Season
from ...model.encoding import Encoding
from ...model.margins.power import PowerMargin
from ...model.margins.ranks import RankMargin
from ...model.margins.scales import Scale, Support
from ...model.newcomers import Newcomer
from ...model.options import Difference, MarginKind, Spec, TrendPrior
from ...model.pool import Pool
from ...model.prior import Prior
from ...model.result import Fit
from ...model.sampling.convergence import Problem
from ...model.terms.bends import Bends
from ...model.terms.dates import SharpDates
from ...model.terms.design import Design
from ...model.terms.easter import Easter
from ...model.terms.echo import Echo
from ...model.terms.festival import Festival
from ...model.terms.gaps import Gaps
from ...model.terms.holidays import ListedDays
from ...model.terms.linear import Linear
from ...model.terms.months import MonthMix
from ...model.terms.product import Product
from ...model.terms.profile import Profile
from ...model.terms.signal import Signal
from ...model.terms.steps import Steps
from ...model.terms.trend import Trend
from ...model.terms.waves import Waves
from ..fitted import Expert, Fitted
from ..hierarchy import Nodes
from ..inputs.grid import Grid
from ..inputs.history import History
from ..inputs.labels import Coding
from ..inputs.retail import Retail
from ..instance import Activity, Instance
from ..totals import Origin

FORMAT = 4

RECORDS: dict[str, tuple[Any, str]] = {
    "fitted": (Fitted, "columns key_names coding instances nodes empty expert"),
    "expert": (Expert, "forecaster weight"),
    "coding": (Coding, "columns labels past_only flags"),
    "nodes": (Nodes, "keys members retired"),
    "instance": (Instance, "history activity left_out pool seed holiday_years"),
    "history": (History, "timeline grid values exog spans censored"),
    "grid": (Grid, "step slack wall day"),
    "retail": (Retail, "weeks anchor month nearest shift long"),
    "activity": (Activity, "period closed first"),
    "origin": (Origin, "timeline grid activity"),
    "pool": (Pool, "fits weights reasons problem anomalies newcomers network"),
    "problem": (Problem, "words series r_hat"),
    "newcomer": (Newcomer, "series middle levels"),
    "anomalies": (Anomalies, "outliers shifts closed hurdle processes"),
    "marks": (Marks, "row series probability"),
    "idleness": (ZeroProcess, "series schedules start stay in_run shut shut_for reopens closures"),
    "schedule": (Schedule, "marker labels chances"),
    "by_phase": (ByPhase, "season"),
    "by_date": (ByDate, "way"),
    "by_holiday": (ByHoliday, "days"),
    "by_flag": (ByFlag, "column"),
    "fit": (
        Fit,
        "spec encoding values rows draws ends spread gap_cells gap_stride gaps states seed",
    ),
    "rows": (Rows, "number start stop step exog least"),
    "season": (Season, "kind period name open_times open_days"),
    "spec": (
        Spec,
        """n_factors prior seasons margins differences nonnegative bounds var own cycle
        volatile adaptive evolving sharing held trend screened""",
    ),
    "prior": (
        Prior,
        """innovation_df innovation_scale transition_mean transition_precision noise_shape
        noise_rate loading_df first_shrinkage later_shrinkage coef_scale volatility_persistence
        volatility_scale tail_df own_persistence own_persistence_sd own_variance slope_persistence
        slope_variance cycle_variance""",
    ),
    "encoding": (Encoding, "scales margins design rhythms echo group_effect levels"),
    "scale": (Scale, "support difference offset tamed straight"),
    "support": (Support, "whole floor ceiling pack"),
    "rank_margin": (RankMargin, "smooth support values ranks anchors start"),
    "power_margin": (
        PowerMargin,
        "support power shift unit smallest centre scale largest straight_above straight_below",
    ),
    "design": (Design, "length terms unknown"),
    "trend": (Trend, "length"),
    "waves": (
        Waves,
        "season harmonics phases sd group component length drift weekdays days owners",
    ),
    "month_mix": (MonthMix, "leap"),
    "easter": (Easter, ""),
    "sharp_dates": (SharpDates, "dates"),
    "date": (Date, "way key"),
    "way": (Way, "rule shift span"),
    "listed_days": (ListedDays, "days sd group owners"),
    "festival": (Festival, "occasions start weights owners"),
    "profile": (Profile, "season shapes"),
    "steps": (Steps, "n series row jump"),
    "signal": (Signal, "column centre inverse_scale limits lag half_life"),
    "linear": (Linear, "signal sd"),
    "bends": (Bends, "signal knots mixing"),
    "gaps": (Gaps, "column"),
    "product": (Product, "signal by"),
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
# An enum is saved by its value.
RECORDS |= {
    "clock": (Clock, "value"),
    "rule": (Rule, "value"),
    "margin_kind": (MarginKind, "value"),
    "difference": (Difference, "value"),
    "trend_prior": (TrendPrior, "value"),
}
NAMES = {kind: name for name, (kind, _) in RECORDS.items()}
