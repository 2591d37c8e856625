"""The latents of a ranked series, some of whose values are only lower bounds.

Such a cell lies above every exact value below its bound, and is otherwise free. So it stands in no
tie group, and the order of all the latents changes from sweep to sweep. Tent moves keep whatever
order there is, and so are made on the latents as they are sorted now.
"""

import math

from ..compiler.jit import kernel
from ..numerics.variates import truncated_normal
from ..tuples import Data, Floats, Ints, Rng

_SHELL_RATIO = 2.3  # between the gaps of a Shell sort


@kernel
def is_censored(data: Data, i: int) -> bool:
    """Say whether ranked series i has such cells."""
    return data.edges[i, data.n_groups[i]] < data.n_observed[i]


@kernel
def ceiling_of(data: Data, x: Floats, i: int, g: int) -> float:
    """Return the least latent that must lie above tie group g."""
    order, edges, above, upper = data.order[i], data.edges[i], data.above[i], math.inf
    for r in range(edges[g + 1], edges[min(g + 2, data.n_groups[i])]):
        upper = min(upper, x[order[r]])
    for r in range(above[g], above[g + 1]):
        upper = min(upper, x[order[r]])
    return upper


@kernel
def draw_in_turn(rng: Rng, data: Data, x: Floats, i: int, mean: Floats, sd: Floats) -> None:
    """Draw each tie group, and then the censored cells that lie above it."""
    order, edges, above, lower = data.order[i], data.edges[i], data.above[i], -math.inf
    for g in range(data.n_groups[i]):
        upper, largest = ceiling_of(data, x, i, g), -math.inf
        for t in order[edges[g] : edges[g + 1]]:
            x[t] = truncated_normal(rng, mean[t], sd[t], lower, upper)
            largest = max(largest, x[t])
        lower = largest
        for t in order[above[g] : above[g + 1]]:
            x[t] = truncated_normal(rng, mean[t], sd[t], lower, math.inf)


@kernel
def sort_times(times: Ints, x: Floats) -> None:
    """Put some times in order of their latents."""
    gap = len(times)
    while gap > 1:
        gap = max(int(gap / _SHELL_RATIO), 1)
        for r in range(gap, len(times)):
            t, place = times[r], r
            while place >= gap and x[times[place - gap]] > x[t]:
                times[place] = times[place - gap]
                place -= gap
            times[place] = t
