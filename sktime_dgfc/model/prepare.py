"""From a table of values to what the sampler reads: margins, ranks and regressors."""

from typing import NamedTuple

import numpy as np

from ..kernels.structs import Data, Floats, Ints, Keep
from .design import Design, learn_design, regressors
from .margins import RankMargin, rank_margin, tie_edges
from .power import PowerMargin, power_margin
from .scales import Scale, find_scale
from .spec import Spec

Margin = RankMargin | PowerMargin

_ALL_KNOTS = 12_000  # per draw, over all series
_KNOT_RANGE = (48, 1024)  # per series
_ALL_GAP_DRAWS = 10_000_000
_TREND_SD = 0.05  # of a drift per step, in one-step errors


class Encoding(NamedTuple):
    """How rows of data become latents and regressors, and back."""

    scales: tuple[Scale, ...]
    margins: tuple[Margin, ...]
    design: Design

    def working(self, values: Floats) -> Floats:
        """Return the working values, as (series, time)."""
        return np.array([scale.working(y) for scale, y in zip(self.scales, values.T, strict=True)])

    def design_of(self) -> Ints:
        """Return 1 for each differenced series and 0 for the others."""
        return np.array([bool(scale.difference) for scale in self.scales], np.int64)


def main_basis(design: Design, rows: Floats) -> Floats:
    """Return an orthonormal basis of the main regressors, if the rows can afford them."""
    main = rows[design.sd >= 0.5]
    if not len(main) or rows.shape[1] < 2 * len(main) + 8:
        return np.zeros((rows.shape[1], 0))
    left, singular, _ = np.linalg.svd(main.T, full_matrices=False)
    return left[:, singular > 1e-8 * singular[0]]


def encode(spec: Spec, values: Floats, exog: Floats) -> Encoding:
    """Learn each series' scale and margin, and the regressors, from values (T, n)."""
    design = learn_design(exog, spec.periods, spec.first_month, intercept="power" in spec.margins)
    bases = (
        [main_basis(design, rows) for rows in regressors(design, exog, 0)] if design.n_fixed else []
    )
    most_knots = int(np.clip(_ALL_KNOTS // values.shape[1], *_KNOT_RANGE))
    scales, start = [], 0
    margins: list[Margin] = []
    for i, y in enumerate(values.T):
        scale = find_scale(
            y, spec.differences[i], spec.nonnegative[i], spec.margins[i] != "step", i
        )
        working, support, differenced = (
            scale.working(y),
            scale.working_support(),
            bool(scale.difference),
        )
        scales.append(scale)
        if spec.margins[i] == "power" and np.nanmin(working) < np.nanmax(working):
            margins.append(power_margin(working, support, differenced, bases[differenced]))
        else:
            ranked = rank_margin(working, spec.margins[i] != "step", support, start, most_knots)
            margins.append(ranked)
            start += len(ranked.ranks)
    return Encoding(tuple(scales), tuple(margins), design)


def sampler_data(
    spec: Spec, encoding: Encoding, working: Floats, exog: Floats, moves: bool
) -> Data:
    """Sort each ranked series once, and bound the cells of the others."""
    (n, length), design = working.shape, encoding.design
    order = np.argsort(working, axis=1, kind="stable")
    edges, n_groups = np.zeros((n, length + 1), np.int64), np.zeros(n, np.int64)
    lower, upper = np.full((n, length), -np.inf), np.full((n, length), np.inf)
    coef_sd, coef_group = np.tile(design.sd, (n, 1)), np.tile(design.group, (n, 1))
    for i, margin in enumerate(encoding.margins):
        if isinstance(margin, RankMargin):
            found = tie_edges(margin.values)
            edges[i, : len(found)], n_groups[i] = found, len(found) - 1
            coef_sd[i, : design.n_fixed] = 0.0  # the margin itself sets the level
            continue
        lower[i], upper[i] = margin.cell_bounds(working[i])
        if encoding.scales[i].difference:
            coef_sd[i, :2] = 1.0, 0.0
        else:
            coef_sd[i, :2] = (
                3.0 * max(1.0, float(np.nanstd(margin.to_latents(working[i])))),
                _TREND_SD * spec.own,
            )
            coef_group[i, 0] = -1
    return Data(
        order=order,
        edges=edges,
        n_groups=n_groups,
        lower=lower,
        upper=upper,
        observed=np.isfinite(working).astype(float),
        n_observed=np.isfinite(working).sum(axis=1),
        design=regressors(design, exog, 0),
        design_of=encoding.design_of(),
        coef_sd=coef_sd,
        coef_group=coef_group,
        own=spec.own,
        volatile=spec.volatile,
        moves=moves,
    )


def plan_keep(encoding: Encoding, data: Data, n_draws: int) -> Keep:
    """Say which latents each of n_draws kept draws records."""
    groups, tops = [], []
    for margin, edges, count in zip(encoding.margins, data.edges, data.n_groups, strict=True):
        ranks = margin.ranks if isinstance(margin, RankMargin) else np.zeros(0)
        groups.append(np.searchsorted(edges[: count + 1], ranks, "right") - 1)
        tops.append(ranks == edges[groups[-1] + 1] - 1)
    gap_cells = np.ascontiguousarray(np.argwhere(data.observed == 0))
    return Keep(
        knot_start=np.cumsum([0, *map(len, groups)]),
        knot_group=np.concatenate(groups),
        knot_top=np.concatenate(tops).astype(np.int64),
        gap_cells=gap_cells,
        gap_stride=1 + len(gap_cells) * n_draws // _ALL_GAP_DRAWS,
    )
