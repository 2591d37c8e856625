"""How rows of data become latents and regressors, and back."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Floats, Ints
from .calendar.rhythms import Rhythms, learn_rhythms
from .calendar.rows import Rows
from .margins.power import PowerMargin, power_margins
from .margins.ranks import RankMargin, rank_margin
from .margins.scales import Scale, check_loggable, find_scale, find_support, pack_size
from .options import MarginKind, SeriesError, Spec
from .pilot import Ridge, affordable
from .survey.look import Survey
from .table import FEWEST_ROWS, Table
from .terms.design import CHANGES, Design, Regressors, regressors
from .terms.echo import Echo

Margin = RankMargin | PowerMargin

_ALL_KNOTS = 12_000  # per draw, over all series
_FEWEST_KNOTS, _MOST_KNOTS = 48, 1024  # per series
_NO_ROWS = np.zeros(0, np.int64)


class Encoding(NamedTuple):
    """One model's scales, margins and regressors."""

    scales: tuple[Scale, ...]
    margins: tuple[Margin, ...]
    design: Design
    rhythms: Rhythms = ()
    echo: Echo | None = None
    group_effect: Floats | None = None  # (n, p); see ``sampling.groups``
    levels: Floats | None = None  # (n,) that a shared effect changes by the same share

    def working(self, values: Floats) -> Floats:
        """Return the working values, as (series, time)."""
        return np.array([scale.working(y) for scale, y in zip(self.scales, values.T, strict=True)])

    def design_of(self) -> Ints:
        """Return 1 for each differenced series and 0 for the others."""
        return np.array([bool(scale.difference) for scale in self.scales], np.int64)

    def n_coef(self) -> int:
        """Count each series' coefficients; those of the echoes come last."""
        return len(self.design.describe()) + (len(self.echo.rate) if self.echo else 0)

    def echoes(
        self, working: Floats, rows: Rows, columns: Regressors, origins: Ints = _NO_ROWS
    ) -> tuple[Floats, Floats]:
        """Return the history's echo columns (n, e, T), and the memories of ``Echo.run``."""
        if self.echo is None:
            return np.zeros((len(working), 0, working.shape[1])), np.zeros(0)
        history = -columns.times(self.echo.fixed, self.design_of())
        for i, margin in enumerate(self.margins):
            if isinstance(margin, PowerMargin):
                history[i] += margin.to_latents(working[i])
        return self.echo.run(rows, history, origins)

    def widened(self, spec: Spec, values: Floats) -> "Encoding":
        """Let each series take the kind of value and size that it has now shown."""
        scales, margins = [], []
        for i, (scale, margin) in enumerate(zip(self.scales, self.margins, strict=True)):
            check_loggable(values[:, i], scale, i)
            support = find_support(values[:, i], spec.nonnegative[i], spec.bounds[i])
            if (
                np.nanmax(values[:, i]) <= scale.support.ceiling
                and support.whole == scale.support.whole
            ):
                support = support._replace(ceiling=min(support.ceiling, scale.support.ceiling))
            if scale.support.pack > 1:
                support = support.in_packs(
                    math.gcd(int(scale.support.pack), int(pack_size(values[:, i])))
                )
            scales.append(scale._replace(support=support))
            if isinstance(margin, PowerMargin) and margin.power != 1:
                margin = margin.following(scale.working(values[:, i]))
            margins.append(margin._replace(support=scales[-1].working_support()))
        return self._replace(scales=tuple(scales), margins=tuple(margins))


def _curves_of_changes(
    working: Floats, scales: list[Scale], design: Design, rows: Rows
) -> list[PowerMargin]:
    """Return the curves of some differenced series."""
    columns = regressors(design, rows).common[CHANGES]
    sd = design.scales()[: len(columns)] * affordable(len(columns), working.shape[1])
    supports = [scale.working_support() for scale in scales]
    return power_margins(working, supports, True, Ridge(columns, sd, ~np.isnan(working)))[0]


def _check_censoring(spec: Spec, table: Table) -> None:
    """Refuse censored values of a differenced series: they put no bound on any one change."""
    for i in np.flatnonzero(table.censored_series()).tolist():
        if spec.differences[i]:
            raise SeriesError(
                i,
                "has censored values, so it cannot be differenced. "
                'Use difference=False for it, with own_dynamics=True and margin="power".',
            )


def encode(spec: Spec, table: Table, survey: Survey) -> Encoding:
    """Learn each series' scale and margin. The echoes follow when the sampler's data are made."""
    values, design = table.values, survey.design
    smooth = [kind is not MarginKind.STEP for kind in spec.margins]
    exposed = [smooth[i] or bool(kind) for i, kind in enumerate(spec.differences)]  # to outliers
    tamed = [is_exposed and not spec.screened for is_exposed in exposed]
    _check_censoring(spec, table)
    scales = tuple(
        find_scale(y, support, spec.differences[i], tamed[i], spec.held, i)
        for i, (y, support) in enumerate(zip(values.T, survey.supports, strict=True))
    )
    working = Encoding(scales, (), design).working(values)
    varies = np.fmin.reduce(working, axis=1) < np.fmax.reduce(working, axis=1)
    varies |= np.isfinite(values).sum(axis=0) < FEWEST_ROWS  # too few to say that it does not
    fixed = varies & [kind is MarginKind.POWER for kind in spec.margins]
    margins: list[Margin] = list(survey.curves)
    if changes := [i for i, scale in enumerate(scales) if fixed[i] and scale.difference]:
        own = [scales[i] for i in changes]
        curves = _curves_of_changes(working[changes], own, design, table.rows)
        for i, curve in zip(changes, curves, strict=True):
            margins[i] = curve
    most_knots, start = min(max(_ALL_KNOTS // len(scales), _FEWEST_KNOTS), _MOST_KNOTS), 0
    for i in np.flatnonzero(~fixed).tolist():
        support = scales[i].working_support()
        margins[i] = ranked = rank_margin(working[i], smooth[i], support, start, most_knots)
        start += len(ranked.ranks)
    rhythms = learn_rhythms(spec.seasons, table.rows) if spec.adaptive else ()
    return Encoding(scales, tuple(margins), design, rhythms)
