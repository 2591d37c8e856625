"""A season that evolves: each phase echoes how it departed from the fixed season lately.

With u the series less a fixed first estimate of its regression,

    departure[t] = u[t] - level,    level += level_rate departure[t],
    echo[slot]  += rate (departure[t] - echo[slot]).

The echo of row t's slot depends only on earlier rows, so to the sampler it is one more regressor.
Beyond the first cycle of a forecast, each path echoes its own values.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import entry, kernel
from ..tuples import Floats, Ints

Origins = Annotated[Ints, "origin"]
Memories = Annotated[Floats, "origin", "n", "e", "slots + 1"]


class Echoes(NamedTuple):
    """The recursions of e echoes."""

    slots: Annotated[Ints, "e", "rows"]  # each row's place in the cycle, counted from one
    level_rate: Annotated[Floats, "e"]
    rate: Annotated[Floats, "e"]
    limit: Annotated[Floats, "n"]  # the largest departure that counts; zero for no echoes


@kernel
def _absorb(
    memory: Floats, slot: int, u: float, level_rate: float, rate: float, limit: float
) -> None:
    """Take in one value. memory holds the level, then the departure of each slot."""
    if math.isnan(u):
        return
    if math.isnan(memory[0]):
        memory[0] = u
    departure = u - memory[0]
    memory[0] += level_rate * departure
    memory[slot] += rate * (min(max(departure, -limit), limit) - memory[slot])


@entry
def echo_history(
    echoes: Echoes,
    history: Annotated[Floats, "n", "T"],
    columns: Annotated[Floats, "n", "e", "T"],
    origins: Origins,
    memories: Memories,
) -> None:
    """Set columns (n, e, T) to the echoes of history (n, T).

    memories (origin + 1, n, e, slots + 1) gets what is known before each of the rising rows in
    origins, and last what is known at the end.
    """
    n, length = history.shape
    for i in range(n):
        for e in range(len(echoes.slots) if echoes.limit[i] else 0):
            memory, slots, j = memories[len(origins), i, e], echoes.slots[e], 0
            level_rate, rate = echoes.level_rate[e], echoes.rate[e]
            memory[0] = math.nan
            for t in range(length + 1):
                if j < len(origins) and origins[j] == t:
                    for s in range(len(memory)):
                        memories[j, i, e, s] = memory[s]
                    j += 1
                if t < length:
                    columns[i, e, t] = memory[slots[t]]
                    _absorb(memory, slots[t], history[i, t], level_rate, rate, echoes.limit[i])


@entry
def echo_ahead(
    echoes: Echoes,
    paths: Annotated[Floats, "path", "step", "n"],
    origins: Origins,
    coef: Annotated[Floats, "path", "n", "e"],
    memories: Memories,
) -> None:
    """Add the echoes' effect to paths of u (path, step, n), which start at the rows in origins.

    Each path has coefficients (n, e), and a memory that moves on with it.
    """
    n_paths, horizon, n = paths.shape
    slots = echoes.slots
    for j in range(n_paths):
        for i in range(n):
            memory, limit = memories[j, i], echoes.limit[i]
            for h in range(horizon if limit else 0):
                t, u = origins[j] + h, paths[j, h, i]
                for e in range(len(slots)):
                    u += coef[j, i, e] * memory[e, slots[e, t]]
                for e in range(len(slots)):
                    _absorb(memory[e], slots[e, t], u, echoes.level_rate[e], echoes.rate[e], limit)
                paths[j, h, i] = u
