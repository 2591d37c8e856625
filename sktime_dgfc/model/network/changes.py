"""Inputs on the last change in a series' level, and in the size of its errors.

Every row is tried as the first of a new spell, and the spells are averaged by their likelihoods.
"""

import numpy as np
from scipy.special import softmax

from .reading import Reading
from .sheet import Sheet
from .summaries import Array, known
from .units import log_size, soft

_ROWS = 512  # that are searched
_PRIOR_ROWS = 2.0  # of typical errors, which every spell is lent


def _split_sums(parts: Array) -> tuple[Array, Array]:
    """Return the sums of parts (., n, age) up to each age, and over the older rows."""
    newer = np.cumsum(parts, axis=-1, dtype=float)
    return newer, newer[..., -1:] - newer


def _weighed(likelihoods: Array, counts: Array) -> tuple[Array, Array]:
    """Return each split's posterior (n, age), and the best one's gain over having none."""
    likelihoods = np.where(counts > 0, likelihoods, -1e9)
    gain = likelihoods.max(axis=1, keepdims=True) - likelihoods[:, -1:]
    return softmax(likelihoods, axis=1), gain


def read_noise_change(series: Reading, sheet: Sheet) -> None:
    """Offer the typical change from row to row, since that last grew or shrank."""
    sizes = np.abs(series.changes[:, :_ROWS]) / series.error
    sums = _split_sums(np.array([~np.isnan(sizes), known(sizes)]))
    new, old = ((total + 0.1) / (count + 0.1) for count, total in sums)
    likelihoods = -1.5 * (sums[0][0] * np.log(new) + sums[1][0] * np.log(old))
    posterior, gain = _weighed(likelihoods, sums[0][0] + 1)
    new, old, count = (
        (posterior * np.log(a)).sum(1, keepdims=True) for a in (new, old, sums[0][0] + 1)
    )
    sheet.sizes["since_noise_change"] = (np.exp(new) * series.error)[..., None]
    sheet.history["noise_change"] = np.hstack([soft(gain), count / 3, new, soft(3 * (new - old))])


def read_level_changes(series: Reading, sheet: Sheet) -> None:
    """Offer the mean and spread since the likeliest change of level, and since one after that."""
    z = series.from_level(series.rest[:, :_ROWS]).astype(float)
    steps = known(np.diff(z, append=np.nan)) ** 2
    for name in ("since_change", "since_later_change"):
        (count, total, square), older = _split_sums(
            np.array([~np.isnan(z), known(z), known(z) ** 2])
        )
        mean, before = total / count.clip(1), older[1] / older[0].clip(1)
        variance = (np.abs(square - total * mean) + 0.2) / (count + _PRIOR_ROWS - 1)
        earlier = (np.abs(older[2] - older[1] * before) + 0.2) / (older[0] + _PRIOR_ROWS - 1)
        likelihoods = -0.5 * (
            (count - 1) * np.log(variance) + (older[0] - 1).clip(0) * np.log(earlier)
        )
        posterior, gain = _weighed(likelihoods, count)
        # Successive values of white noise differ by twice its variance, and of a drift by less.
        whiteness = (np.cumsum(steps, axis=1) - steps + 0.4) / count.clip(1) / variance / 2
        level, jump, spread, rows, white, jumps = (
            (posterior * a).sum(axis=1, keepdims=True)
            for a in (
                mean,
                mean - before,
                np.log(variance) / 2,
                np.log1p(count),
                np.log(whiteness),
                steps,
            )
        )
        spread = np.exp(spread)
        sheet.forecasts[name] = (series.level + level * series.error)[..., None] + series.season
        sheet.sizes[name] = (spread * series.error)[..., None]
        jumps = np.hstack([soft(jump / spread), log_size(np.sqrt(jumps) / (np.abs(jump) + spread))])
        sheet.history[name] = np.hstack([soft(gain), rows / 3, white, log_size(spread), jumps])
        z = np.where(series.ages[:_ROWS] <= posterior.argmax(axis=1, keepdims=True), z, np.nan)
