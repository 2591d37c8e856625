"""The named tuples that many kernels share. Each step's scratch is in its own file.

Sizes: T times, n series, k factors, p regressors, g groups of regressors, M kept draws. A capital
K is k padded to whole lanes. Time is the last axis, so that inner loops run over long rows.
A field's annotation gives its shape, from which ``allocate`` makes it.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Rng = np.random.Generator

Row = Annotated[Floats, "T"]
Vector = Annotated[Floats, "K"]
Square = Annotated[Floats, "k", "K"]  # the padding stays zero
Scalar = Annotated[Floats, 1]

LEVEL, SLOPE, FAST, FAST_LAG = range(4)  # the parts of an own state
# Its parameters, in ``Draws.own``; variances are of the shocks, over v.
PHI, PSI, LEVEL_VAR, SLOPE_VAR, LAG_1, LAG_2, FAST_VAR = range(7)


class Data(NamedTuple):
    """What the sampler knows of the observations, and which terms the model has."""

    order: Ints  # (n, T) times: the observed cells by value, then the missing ones
    edges: Ints  # (n, T + 1) tie group j is order[edges[j]:edges[j + 1]]
    n_groups: Ints  # (n,) zero for a series with a fixed (power) link
    lower: Floats  # (n, T) fixed bounds of the cells that are not ranked
    upper: Floats  # (n, T)
    observed: Floats  # (n, T) one, or zero where missing
    n_observed: Ints  # (n,)
    design: Floats  # (2, ., T) common regressors, for levels and for differences
    design_of: Ints  # (n,) which of the two a series uses
    private: Floats  # (n, ., T) each series' own regressors, which follow the common ones
    coef_sd: Floats  # (n, p) prior scale before shrinkage; zero leaves a regressor out
    coef_group: Ints  # (n, p) shrinkage group, or -1 for none
    shared_sd: Floats  # (p,) prior scale of the effect that series share; zero for none
    shared_group: Ints  # (p,)
    reach: Floats  # (n,) how much of the shared effect each series is expected to have
    slots: Ints  # (rhythms, T) which element of ``State.rhythm`` applies to each time
    own: bool
    cycle: bool  # whether own states have a fast part
    volatile: bool
    learn_tails: bool  # and skews
    sharing: bool
    moves: bool  # False gives the paper's Algorithm 3 alone
    turns: int  # with own states, sweeps for each draw of a series' coefficients


class Hyper(NamedTuple):
    """``Prior`` with every default filled in."""

    innovation_df: float
    innovation_scale: float
    transition_mean: Floats  # (k,) the diagonal
    transition_precision: Floats  # (k,)
    noise_shape: float
    noise_rate: float
    loading_df: float
    first_shrinkage: float
    later_shrinkage: float
    coef_scale: float
    volatility_persistence: float
    volatility_scale: float
    tail_df: float
    own_mean: Floats  # (7,)
    own_sd: Floats  # (7,)


class State(NamedTuple):
    """One chain's position. Kernels change it in place."""

    latents: Floats  # (n, T) x
    factors: Floats  # (k, T) eta
    transition: Floats  # (k, k) G
    innovation: Floats  # (k, k) Sigma
    loadings: Floats  # (n, k) Lambda
    noise: Floats  # (n,) v
    loading_local: Floats  # (n, k) phi
    loading_steps: Floats  # (k,) delta, whose running product is tau
    coef: Floats  # (n, p)
    coef_local: Floats  # (n, g) variance multipliers
    coef_global: Floats  # (g,)
    shared: Floats  # (p,) see ``terms.sharing``
    shared_scale: Floats  # (g,)
    reach: Floats  # (n,)
    own: Floats  # (n, 4, T) see ``terms.own``
    own_params: Floats  # (n, 7) unconstrained
    own_centre: Floats  # (7,) their mean across series
    log_vol: Floats  # (n + 1, T) log variance multipliers: each series', then the common one
    vol_sd: Floats  # (n + 1,) their innovation scales
    rhythm: Floats  # (n, slots) precision multipliers by time of day or of the year
    tails: Floats  # (n, T) Student-t precision multipliers of the noise,
    jumps: Floats  # (n, T) of the level's and slope's shocks,
    bursts: Floats  # (n, T) and of the fast part's; the first is always one
    tail_df: Floats  # (n,) the degrees of freedom of tails and bursts


class Cells(NamedTuple):
    """Values derived from the state, kept current by whichever step changes them."""

    regression: Annotated[Floats, "n", "T"]  # coefficients times regressors
    calm: Annotated[Floats, "n + 1", "T"]  # exp(-log_vol), a series' times its rhythm
    precision: Annotated[Floats, "n", "T"]  # of the noise, times v; zero where missing


class Priors(NamedTuple):
    """What the shrinkage steps leave for the steps that move loadings and coefficients."""

    loading_precision: Annotated[Floats, "n", "k"]
    coef_precision: Annotated[Floats, "n", "p"]
    coef_mean: Annotated[Floats, "n", "p"]


class Var(NamedTuple):
    """What follows from G and Sigma alone. The dynamics' step keeps it current."""

    stationary: Square  # Gamma0
    log_det: Scalar  # of Gamma0
    start_precision: Square  # inv(Gamma0)
    precision: Square  # inv(Sigma)
    link: Square  # inv(Sigma) G
    carried: Square  # G' inv(Sigma) G
    root: Square  # Sigma's two roots, from ``matrices.whiten``
    whitener: Square


class Moments(NamedTuple):
    """Weighted sums over the factors. X holds all their rows but the last, Y all but the first."""

    earlier: Square  # X'X
    crossed: Square  # X'Y
    later: Square  # Y'Y
    earlier_sum: Vector
    later_sum: Vector
    first: Vector  # eta[0]
    first_weight: Scalar


class Draws(NamedTuple):
    """The parameters of each kept draw. A term that the model lacks has an axis of length zero."""

    transition: Floats  # (M, k, k)
    innovation: Floats  # (M, k, k)
    stationary: Floats  # (M, k, k)
    loadings: Floats  # (M, n, k)
    noise: Floats  # (M, n)
    coef: Floats  # (M, n, p)
    own: Floats  # (M, n, 7) PHI to FAST_VAR
    vol_sd: Floats  # (M, n + 1)
    vol_mean: Floats  # (M, n + 1) variance multipliers averaged over time, the common one included
    rhythm: Floats  # (M, n, slots)
    tail_df: Floats  # (M, n)
    skew: Floats  # (M, n, 2) see ``terms.skew``
    knots: Singles  # (M, knots of all series) latents at chosen ranks: the margins


class Ends(NamedTuple):
    """Each draw's state at the last row, from which its forecast starts."""

    factors: Floats  # (M, k)
    own: Floats  # (M, n, 4)
    log_vol: Floats  # (M, n + 1)


class Spread(NamedTuple):
    """The filter's covariances of ``Ends``; those between the two parts are not carried."""

    factors: Floats  # (M, k, k)
    own: Floats  # (M, n, 4, 4) given the factors
    runs: Floats  # (M, n) decaying sums of the standardised errors


class Keep(NamedTuple):
    """Which latents a kept draw records."""

    knot_start: Ints  # (n + 1,) series i owns knots knot_start[i]:knot_start[i + 1]
    knot_group: Ints  # the tie group of each knot
    knot_top: Ints  # 1 for the group's largest latent, 0 for its smallest
    gap_cells: Ints  # (cells, 2) series and time of each missing cell
    gap_stride: int  # missing cells are kept from every so-manieth draw


class Output(NamedTuple):
    """Where one chain's draws go."""

    keep: Keep
    draws: Draws
    ends: Ends
    gaps: Singles  # (every gap_stride-th draw, cell) the missing cells' latents
