"""Limits on the size of a problem, checked before any large allocation."""

import sys

from .margins import RankMargin
from .prepare import Encoding
from .spec import Sampling, Spec

LIMITS = {
    "rows": 1_000_000,
    "series": 2_000,
    "draws": 1_000_000,
    "paths": 10_000_000,
    "steps": 100_000,
    "conditions": 1_000,
}
_MOST_BYTES = 8e9


def _memory_limit() -> float:
    """Return the bytes that one call may take: less if the process has an address-space cap."""
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            return min(_MOST_BYTES, cap / 2)
    return _MOST_BYTES


def check_size(needed: float, remedy: str, **sizes: int) -> None:
    """Refuse sizes past their limits, or that need too many bytes."""
    over = [f"{LIMITS[name]:,} {name}" for name, size in sizes.items() if size > LIMITS[name]]
    if needed > _memory_limit():
        over.append(f"{_memory_limit() / 1e9:.3g} GB")
    if over:
        asked = ", ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise ValueError(
            f"{asked} would need about {needed / 1e9:,.2f} GB of memory, and the limit is "
            f"{' and '.join(over)}. {remedy}"
        )


def check_table_size(
    rows: int, series: int, sampling: Sampling, k: int = 1, p: int = 0, knots: int = 0
) -> None:
    """Refuse a fit that is too large; the defaults give a lower bound from the table alone."""
    draws = sampling.n_chains * sampling.n_draws
    per_draw = 8 * (3 * k * k + series * (k + p + 10)) + 4 * knots
    per_row = 8 * (8 * series + 2 * p + sampling.n_chains * (9 * series + 2 * k * k + 10 * k + p))
    remedy = "Use fewer rows or series, or lower n_draws, n_chains or n_factors."
    check_size(draws * per_draw + rows * per_row, remedy, rows=rows, series=series, draws=draws)


def check_fit_size(spec: Spec, sampling: Sampling, encoding: Encoding, rows: int) -> None:
    """Refuse a fit that is too large."""
    knots = sum(len(margin.ranks) for margin in encoding.margins if isinstance(margin, RankMargin))
    check_table_size(
        rows, len(spec.margins), sampling, spec.n_factors, len(encoding.design.sd), knots
    )


def check_forecast_size(paths: int, steps: int, series: int) -> None:
    """Refuse a forecast that is too large."""
    needed = 8.0 * paths * (4 * steps * series + 4 * steps + 3 * series)
    check_size(
        needed,
        "Shorten the horizon fh, or lower n_paths or n_draws.",
        paths=paths,
        steps=steps,
        series=series,
    )
