"""Limits on the size of a problem, checked before any large allocation."""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from .encoding import Encoding
from .margins.ranks import RankMargin
from .options import Sampling, Spec

LIMITS = {
    "rows": 1_000_000,
    "series": 2_000,
    "joint series": 100_000,
    "draws": 1_000_000,
    "paths": 10_000_000,
    "steps": 100_000,
    "lags": 1_000,
    "conditions": 1_000,
}
_MOST_BYTES = 8e9
_BLOCK_BYTES = 3e7
_PATH_STATE, _PATH_LABELS = 12, 12  # numbers that a path takes for each series, and in all
_PATH_CELLS = 4_000_000  # paths times series; each holds its states throughout a forecast


@cache
def container_limit(root: Path = Path("/")) -> float:
    """Return the least memory limit of this process's control group and of those above it."""
    groups, limit = [""], float("inf")
    with suppress(OSError):
        lines = [
            line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()
        ]
        groups += [path.strip("/") for _, kinds, path in lines if kinds in ("", "memory")]
    for group in groups:
        for folder in (Path(group), *Path(group).parents):
            for name in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                with suppress(OSError, ValueError):  # "max" means none
                    limit = min(limit, float((root / "sys/fs/cgroup" / name).read_text()))
    return limit


def _memory_limit() -> float:
    """Return the bytes that one call may take: at most half of any cap on the process."""
    cap = container_limit()
    if sys.platform != "win32":
        import resource

        space = resource.getrlimit(resource.RLIMIT_AS)[0]
        cap = cap if space == resource.RLIM_INFINITY else min(cap, space)
    return min(_MOST_BYTES, cap / 2)


def default_paths(draws: int, models: int, series: int) -> int:
    """Return draws paths for each model, or as many as there is room for, but at least draws."""
    return max(draws, min(models * draws, _PATH_CELLS // series))


def steps_at_once(paths: int, series: int) -> int:
    """Return how many steps of paths make a block of a forecast."""
    return max(1, int(min(_BLOCK_BYTES, _memory_limit() / 16) / (8 * paths * series)))


def check_size(needed: float, remedy: str, **sizes: int) -> None:
    """Refuse sizes past their limits, or that need too many bytes."""
    over = [f"{LIMITS[name]:,} {name}" for name, size in sizes.items() if size > LIMITS[name]]
    if needed > _memory_limit():
        over.append(f"{_memory_limit() / 1e9:.3g} GB")
    if over:
        asked = ", ".join(f"{size:,} {name}" for name, size in sizes.items()) or "This"
        raise ValueError(
            f"{asked} would need about {needed / 1e9:,.2f} GB of memory, "
            f"and the limit is {' and '.join(over)}. {remedy}"
        )


def check_table_size(
    rows: int,
    series: int,
    sampling: Sampling,
    k: int = 1,
    p: int = 0,
    knots: int = 0,
    kind: str = "joint series",
) -> None:
    """Refuse a fit that is too large; the defaults give a lower bound from the table alone."""
    draws = sampling.n_chains * sampling.n_draws
    per_draw = 8 * (3 * k * k + series * (k + p + 16)) + 4 * knots
    per_chain = 14 * series + 4 * k * (k + 7) + 100 + 2 * p
    per_row = 8 * (8 * series + 2 * p + sampling.n_chains * per_chain)
    remedy = "Use fewer rows or series, or lower n_draws, n_chains or n_factors."
    sizes = {"rows": rows, kind: series, "draws": draws}
    check_size(draws * per_draw + rows * per_row, remedy, **sizes)


def check_fit_size(spec: Spec, sampling: Sampling, encoding: Encoding, rows: int) -> None:
    """Refuse a fit that is too large."""
    knots = sum(len(margin.ranks) for margin in encoding.margins if isinstance(margin, RankMargin))
    check_table_size(rows, len(spec.margins), sampling, spec.n_factors, encoding.n_coef(), knots)


def check_forecast_size(paths: int, steps: int, cells: int, series: int) -> None:
    """Refuse a forecast that is too large; cells counts those of a path that are held at once."""
    remedy = "Shorten the horizon fh, lower n_paths or n_draws, or ask only for quantiles."
    check_size(
        8.0 * paths * (3 * cells + _PATH_STATE * series + _PATH_LABELS),
        remedy,
        paths=paths,
        steps=steps,
    )


def check_covariance_size(series: int, steps: int) -> None:
    """Refuse covariances between steps that are too many; labelling them takes two more copies."""
    check_size(
        8.0 * 3 * series * steps**2, "Shorten the horizon fh, or use cov=False.", steps=steps
    )
