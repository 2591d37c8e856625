"""Let many terms compete for a place, on rows that they were not fitted to.

The rows are cut into blocks. An entrant's gain is how much it lowers the squared errors of each
block, with coefficients from the other blocks: either each series' own, or ones that all share. By
chance that gain is negative. The best entrant is let in and taken out of the errors and of its
rivals, and so on while any gains enough.

What is enough depends on the data: where the design has nearly as many columns as there are rows,
or the errors are far from normal, chance gains much more than theory says. So each entrant has a
knockoff, its own columns with the sign flipped in half of the history, and must beat the best one.
"""

import math

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..pilot import TINY, Ridge, autocorrelation, carried, mean, moving_average, typical_size
from ..terms.term import Term
from .candidates import Candidates
from .screen import CLIP

Entrant = tuple[Term, ...]  # terms that stand or fall together
_BLOCKS = 5
_MOST_WINNERS = 12
_MOST_CELLS = 30_000  # of the series that judge
_FEWEST_JUDGES = 8
_FEWEST_ROWS = 20
_MOST_PERSISTENT = 0.9
_LEAST_GAIN = 7.0  # squared errors, beyond twice the log of the entrants' number
_OVER_KNOCKOFFS = 1.5  # times the best knockoff's gain, which chance would match half of the time
_KNOCKOFF_SIGNS = np.array([1, -1, -1, 1, -1, 1, 1, -1, -1, 1, 1, -1, 1, -1, -1, 1])  # Thue-Morse
_LEAST_SHARE = 0.002  # of all the squared errors, since a term also costs time
_MOST_IN_A_BLOCK = 0.8  # of an entrant's squares
_RIDGE = 0.01  # of a column's squares: one that is nearly known already cannot gain


def _blocks(a: Floats) -> Floats:
    """Cut (n, ., T) into (n, block, ., rows)."""
    a = np.pad(a, ((0, 0), (0, 0), (0, -a.shape[2] % _BLOCKS)))
    return a.reshape(*a.shape[:2], _BLOCKS, -1).swapaxes(1, 2).copy()


def _held_out_gains(grams: Floats, pulls: Floats) -> Floats:
    """Return gains (n, block, entrant), from products (n, block, entrant, k, k or 1)."""
    others = grams.sum(axis=1, keepdims=True) - grams + _RIDGE * np.eye(grams.shape[-1])
    coef = np.linalg.solve(others, pulls.sum(axis=1, keepdims=True) - pulls)
    return (coef * (2 * pulls - grams @ coef)).sum(axis=(3, 4))


def _steady(gains: Floats) -> Floats:
    """Sum gains (..., block, entrant). One block, as with one odd week, cannot carry the rest."""
    total, best = gains.sum(axis=-2), gains.max(axis=-2)
    return np.minimum(total, _BLOCKS * (total - best))


class _Field:
    """The whitened errors of some series, and the entrants' columns, as blocks."""

    def __init__(self, residuals: Floats, columns: Floats, pilot: Ridge) -> None:
        seen = ~np.isnan(residuals)
        rho = np.clip(np.median(autocorrelation(residuals)), 0.0, _MOST_PERSISTENT)
        follows = np.pad(seen[:, 1:] & seen[:, :-1], ((0, 0), (1, 0)))

        def whitened(a: Floats) -> Floats:
            later = a - rho * np.roll(a, 1, axis=-1)
            return np.where(follows, later, np.where(seen, a * np.sqrt(1 - rho**2), 0.0))

        errors = whitened(residuals)
        size = np.maximum(typical_size(np.where(seen, errors, np.nan)), TINY)
        self.cells, self.errors = seen.sum(), _blocks((errors / size)[:, None])
        columns = columns.swapaxes(0, 1)
        unit = np.sqrt((whitened(columns - mean(columns)) ** 2).sum(axis=-1).mean(axis=1))
        left = whitened(pilot.residuals(columns)) / np.maximum(unit, TINY)[:, None, None]
        self.columns = _blocks(left.swapaxes(0, 1))

    def gains(self, places: Ints) -> Floats:
        """Return the gains of entrants whose columns are at places (entrant, k)."""
        errors = np.clip(self.errors, -2 * CLIP, 2 * CLIP)
        errors /= np.sqrt(max((errors**2).sum() / self.cells, TINY))
        columns, n = self.columns[:, :, places], len(errors)
        grams, pulls = columns @ columns.swapaxes(-1, -2), columns @ errors[:, :, None].mT
        own = _held_out_gains(grams, pulls)
        if n == 1:
            return _steady(own[0])
        shared = _held_out_gains(grams.sum(axis=0)[None], pulls.sum(axis=0)[None])[0]
        # Series that err together say less than as many that do not.
        overlap = max((errors.sum(axis=0) ** 2).sum() / self.cells, 1.0)
        together = np.maximum(_steady(shared), _steady(own.sum(axis=0))) / overlap
        return np.maximum(together, _steady(own).max(axis=0) / 2 - 2 * np.log(n))

    def take_out(self, places: Ints) -> None:
        """Regress the errors and all the columns on some of the columns."""
        chosen = self.columns[:, :, places]
        gram = (chosen @ chosen.mT).sum(axis=1) + TINY**0.5 * np.eye(len(places))
        for a in (self.errors, self.columns):
            a -= np.linalg.solve(gram, (chosen @ a.mT).sum(axis=1)).mT[:, None] @ chosen


def _is_spread_out(columns: Floats) -> bool:
    """Say whether columns (n, ., T) vary in more than one block, so that some can be held out."""
    energy = (_blocks(columns - np.median(columns, axis=2, keepdims=True)) ** 2).sum(axis=(0, 2, 3))
    return bool(energy.max() < _MOST_IN_A_BLOCK * energy.sum())


def _knockoff(columns: Floats) -> Floats:
    """Return columns (n, ., T) that move like these, but can have no lasting effect."""
    length = columns.shape[2]
    signs = _KNOCKOFF_SIGNS[np.arange(length) * len(_KNOCKOFF_SIGNS) // length]
    return (columns - columns.mean(axis=2, keepdims=True)) * signs


def _own_past(residuals: Floats) -> Floats:
    full = carried(residuals)
    past = [np.roll(full, 1, axis=1), np.roll(full, 2, axis=1), np.roll(moving_average(full), 1, 1)]
    return np.stack(past, axis=1)


def winners(
    entrants: list[Entrant],
    design: Candidates,
    z: Floats,
    beyond_own_past: bool = False,
    least: float | None = None,
    most: int = _MOST_WINNERS,
) -> list[Term]:
    """Return the terms that earn a place beside a design, for latents z (n, T).

    With beyond_own_past, they must also tell more than the series' own last values do. least
    is a gain that is enough, whatever the knockoffs do; most limits the winners' number.
    """
    if not entrants or not len(usable := np.flatnonzero(design.seen.sum(axis=1) >= _FEWEST_ROWS)):
        return []
    which = usable[:: math.ceil(len(usable) / max(_MOST_CELLS // z.shape[1], _FEWEST_JUDGES))]
    pilot = design.pilot().of(which, design.seen[which], np.zeros((len(which), 0, z.shape[1])))
    residuals, parts, offered, entrants = pilot.residuals(z[which]), [], entrants, []
    for entrant in offered:
        columns = [term.columns(design.rows, 0) for term in entrant]
        own = [a[which] if a.ndim == 3 else np.tile(a, (len(which), 1, 1)) for a in columns]
        if _is_spread_out(part := np.hstack(own)):
            entrants.append(entrant)
            parts.append(part)
    if not entrants:
        return []
    if least is None:
        parts += [_knockoff(part) for part in parts]
    sizes = np.array([part.shape[1] for part in parts])
    starts, controls = np.cumsum(sizes) - sizes, [_own_past(residuals)] if beyond_own_past else []
    field = _Field(residuals, np.hstack(parts + controls), pilot)
    if controls:
        field.take_out(np.arange(sizes.sum(), field.columns.shape[2]))
    least = least or max(2 * np.log(len(entrants)) + _LEAST_GAIN, _LEAST_SHARE * z.shape[1])
    chosen: list[Term] = []
    for _ in range(min(most, len(entrants))):
        gains = np.empty(len(parts))
        for size in np.unique(sizes):
            gains[sizes == size] = field.gains(starts[sizes == size, None] + np.arange(size))
        gains, by_chance = gains[: len(entrants)], gains[len(entrants) :].max(initial=0.0)
        if gains[best := int(gains.argmax())] < max(least, _OVER_KNOCKOFFS * by_chance):
            break
        chosen += [term for term in entrants[best] if term not in chosen]
        field.take_out(starts[best] + np.arange(sizes[best]))
    return chosen
