"""The named tuples that kernels exchange.

Sizes: T times, n series, k factors, p regressors, g groups of regressors, M kept draws.
Time is the last axis, so that inner loops run over long contiguous rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Rng = np.random.Generator

WARP_KNOTS = 6
LANES = 8
DOUBLINGS = 32
EARLIER, LATER, FIRST, SHIFT = range(4)  # rows of Work.sums


class Data(NamedTuple):
    """What the sampler knows of the observations, and which terms the model has."""

    order: Ints  # (n, T) times: the observed cells by value, then the missing ones
    edges: Ints  # (n, T + 1) tie group j is order[edges[j]:edges[j + 1]]
    n_groups: Ints  # (n,) zero for a series with a fixed (power) link
    lower: Floats  # (n, T) fixed bounds of the cells that are not ranked
    upper: Floats  # (n, T)
    observed: Floats  # (n, T) one, or zero where missing
    n_observed: Ints  # (n,)
    design: Floats  # (2, p, T) regressors for levels and for differences; row 0 is constant
    design_of: Ints  # (n,) which of the two a series uses
    coef_sd: Floats  # (n, p) prior scale before shrinkage; zero leaves a regressor out
    coef_group: Ints  # (n, p) shrinkage group, or -1 for none
    own: bool
    volatile: bool
    moves: bool  # False gives the paper's Algorithm 3 alone


class Hyper(NamedTuple):
    """``Prior`` with every default filled in."""

    innovation_df: float
    innovation_scale: float
    transition_mean: float
    transition_precision: float
    noise_shape: float
    noise_rate: float
    loading_df: float
    first_shrinkage: float
    later_shrinkage: float
    coef_scale: float
    volatility_persistence: float
    volatility_scale: float
    tail_df: float
    own_mean: Floats  # (4,)
    own_sd: Floats  # (4,)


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
    own: Floats  # (n, 2, T) level and slope
    own_params: Floats  # (n, 4) see ``own.unpack``
    own_centre: Floats  # (4,) their mean across series
    log_vol: Floats  # (n + 1, T) log variance multipliers: each series', then the common one
    vol_sd: Floats  # (n + 1,) their innovation scales
    tails: Floats  # (n, T) Student-t precision multipliers of the noise
    jumps: Floats  # (n, T) and of the own state's shocks


class Work(NamedTuple):
    """Values derived from the state, kept current by the step that changes them, and scratch.

    K and W are k and m = max(2 k, k + p, WARP_KNOTS) + 1, padded as ``matrices`` needs.
    """

    regression: Floats  # (n, T) coef . design
    calm: Floats  # (n + 1, T) exp(-log_vol)
    precision: Floats  # (n, T) of the noise, times v; zero where missing
    loading_prior: Floats  # (n, k) prior precisions
    coef_prior: Floats  # (n, p) prior precisions
    # From G and Sigma; see ``stationary``.
    stationary: Floats  # (k, K) Gamma0
    log_det: Floats  # (1,) of Gamma0
    blocks: Floats  # (4, k, K) inv(Sigma), inv(Sigma) G, G' inv(Sigma) G, inv(Gamma0)
    roots: Floats  # (2, k, K) Sigma's, from ``matrices.whiten``
    powers: Floats  # (DOUBLINGS, k, K) G', squared again and again
    depth: Ints  # (1,) how many of them count
    trial: Floats  # (3, k, K) a Sigma, its Gamma0 and inv(Gamma0)
    # From the factors; X holds all their rows but the last, and Y all but the first.
    moments: Floats  # (3, k, K) X'X, X'Y and Y'Y
    sums: Floats  # (4, K) those of X and of Y, eta[0], and the joint shift
    cross: Floats  # (n, K) each series times the factors
    # The factors' draw; see ``factors`` and ``path``.
    steps: Floats  # (T, 4, k, K)
    slot: Ints  # (T,)
    solved: Floats  # (1 + WARP_KNOTS, T * K)
    wide_loadings: Floats  # (n, K)
    imagined: Floats  # (K,) see ``steady``
    target: Floats  # (T * n,)
    weight: Floats  # (n, T)
    lag: Floats  # (n,)
    centred: Floats  # (n, T) latents less regression
    gain: Floats  # (n, K)
    link: Floats  # (4 + DOUBLINGS, k, K)
    # Scratch.
    ellipse: Floats  # (8, k, K) see ``transition``
    shift: Floats  # (2, k, K) see ``shift``
    columns: Floats  # (m, T)
    gram: Floats  # (4, m, W)
    vectors: Floats  # (6, W)
    wide: Floats  # (9, k, K)
    rows: Floats  # (8, T)
    by_series: Floats  # (2, n)
    normals: Singles  # (max(T, 4 k) * K,)
    times: Ints  # (T,)
    knot_groups: Ints  # (WARP_KNOTS,)


class Draws(NamedTuple):
    """The parameters of each kept draw."""

    transition: Floats  # (M, k, k)
    innovation: Floats  # (M, k, k)
    stationary: Floats  # (M, k, k)
    loadings: Floats  # (M, n, k)
    noise: Floats  # (M, n)
    coef: Floats  # (M, n, p)
    own_params: Floats  # (M, n, 4), or (M, 0, 4) without own states
    vol_sd: Floats  # (M, n + 1), or (M, 0) with constant volatility
    vol_mean: (
        Floats  # like vol_sd: variance multipliers averaged over time, the common one included
    )
    knots: Singles  # (M, knots of all series) latents at chosen ranks: the margins

    def select(self, which: slice | Ints) -> "Draws":
        """Return some of the draws; a slice gives views."""
        return Draws._make(field[which] for field in self)


class Ends(NamedTuple):
    """Each draw's state at the last row, from which its forecast starts."""

    factors: Floats  # (M, k)
    own: Floats  # (M, n, 2)
    log_vol: Floats  # (M, n + 1)


class Spread(NamedTuple):
    """The filter's covariances of ``Ends``; those between the two parts are not carried."""

    factors: Floats  # (M, k, k)
    own: Floats  # (M, n, 3) var(level), cov(level, slope), var(slope), given the factors


class Keep(NamedTuple):
    """Which latents a kept draw records."""

    knot_start: Ints  # (n + 1,) series i owns knots knot_start[i]:knot_start[i + 1]
    knot_group: Ints  # the tie group of each knot
    knot_top: Ints  # 1 for the group's largest latent, 0 for its smallest
    gap_cells: Ints  # (cells, 2) series and time of each missing cell
    gap_stride: int  # missing cells are kept from every so-manieth draw
