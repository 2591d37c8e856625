"""The named tuples that many kernels share. Each step's scratch is in its own file.

Sizes: T times, n series, k factors, p regressors, g groups of regressors, M kept draws. A capital
K is k padded to whole lanes. Time is the last axis, so that inner loops run over long rows.
A field's annotation gives its shape, from which ``allocate`` makes it and the compiler types it.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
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

    order: Annotated[Ints, "n", "T"]  # times: exact cells by value, censored, and missing
    edges: Annotated[Ints, "n", "T + 1"]  # tie group j is order[edges[j]:edges[j + 1]]
    above: Annotated[Ints, "n", "T + 1"]  # likewise, the censored cells that lie above group j
    n_groups: Annotated[Ints, "n"]  # zero for a series with a fixed (power) link
    lower: Annotated[Floats, "n", "T"]  # fixed bounds of the cells that are not ranked
    upper: Annotated[Floats, "n", "T"]
    observed: Annotated[Floats, "n", "T"]  # one, or zero where missing
    n_observed: Annotated[Ints, "n"]
    design: Annotated[Floats, 2, "some", "T"]  # common regressors: levels, and differences
    design_of: Annotated[Ints, "n"]  # which of the two a series uses
    private: Annotated[Floats, "n", "some", "T"]  # each series' own, which come next
    coef_sd: Annotated[Floats, "n", "p"]  # prior scale; zero leaves a regressor out
    coef_group: Annotated[Ints, "n", "p"]  # shrinkage group, or -1 for none
    shared_sd: Annotated[Floats, "p"]  # that of the effect that series share, or zero
    shared_group: Annotated[Ints, "p"]
    reach: Annotated[Floats, "n"]  # each series' expected share of it
    group_effect: Annotated[Floats, "n", "p"]  # what a series' groups add to the shared effects
    borrowed: Annotated[Floats, "n"]  # with own states, typical rows that inform v beside its own
    slots: Annotated[Ints, "rhythms", "T"]  # each time's element of ``State.rhythm``
    own: bool
    cycle: bool  # whether own states have a fast part
    volatile: bool
    learn_tails: bool  # and skews
    sharing: bool
    moves: bool  # False gives the paper's Algorithm 3 alone
    var: bool  # the latents themselves follow the VAR
    turns: int  # with own states, sweeps for each draw of a series' coefficients


class Hyper(NamedTuple):
    """``Prior`` with every default filled in."""

    innovation_df: float
    innovation_scale: float
    transition_mean: Annotated[Floats, "k"]  # the diagonal
    transition_precision: Annotated[Floats, "k"]
    noise_shape: float
    noise_rate: float
    loading_df: float
    first_shrinkage: float
    later_shrinkage: float
    coef_scale: float
    volatility_persistence: float
    volatility_scale: float
    tail_df: float
    own_mean: Annotated[Floats, 7]
    own_sd: Annotated[Floats, 7]


class State(NamedTuple):
    """One chain's position. Kernels change it in place."""

    latents: Annotated[Floats, "n", "T"]  # x
    factors: Annotated[Floats, "k", "T"]  # eta
    transition: Annotated[Floats, "k", "k"]  # G
    innovation: Annotated[Floats, "k", "k"]  # Sigma
    loadings: Annotated[Floats, "n", "k"]  # Lambda
    noise: Annotated[Floats, "n"]  # v
    loading_local: Annotated[Floats, "n", "k"]  # phi
    loading_steps: Annotated[Floats, "k"]  # delta, whose running product is tau
    coef: Annotated[Floats, "n", "p"]
    coef_local: Annotated[Floats, "n", "g"]  # variance multipliers
    coef_global: Annotated[Floats, "g"]
    shared: Annotated[Floats, "p"]  # see ``terms.sharing``
    shared_scale: Annotated[Floats, "g"]
    reach: Annotated[Floats, "n"]
    own: Annotated[Floats, "n", 4, "T"]  # see ``terms.own``
    own_params: Annotated[Floats, "n", 7]  # unconstrained
    own_centre: Annotated[Floats, 7]  # their mean across series
    log_vol: Annotated[Floats, "n + 1", "T"]  # log variances: each series', then the common
    vol_sd: Annotated[Floats, "n + 1"]  # their innovation scales
    rhythm: Annotated[Floats, "n", "slots"]  # precision multipliers by phase
    tails: Annotated[Floats, "n", "T"]  # Student-t precision multipliers of the noise,
    jumps: Annotated[Floats, "n", "T"]  # of the level's and slope's shocks,
    bursts: Annotated[Floats, "n", "T"]  # and of the fast part's; the first is always one
    tail_df: Annotated[Floats, "n"]  # the degrees of freedom of tails and bursts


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

    transition: Annotated[Floats, "M", "k", "k"]
    innovation: Annotated[Floats, "M", "k", "k"]
    stationary: Annotated[Floats, "M", "k", "k"]
    loadings: Annotated[Floats, "M", "n", "k"]
    noise: Annotated[Floats, "M", "n"]
    coef: Annotated[Floats, "M", "n", "p"]
    own: Annotated[Floats, "M", "n", 7]  # PHI to FAST_VAR
    vol_sd: Annotated[Floats, "M", "n + 1"]
    vol_mean: Annotated[Floats, "M", "n + 1"]  # multipliers over time, with the common one
    rhythm: Annotated[Floats, "M", "n", "slots"]
    tail_df: Annotated[Floats, "M", "n"]
    skew: Annotated[Floats, "M", "n", 2]  # see ``terms.skew``
    knots: Annotated[Singles, "M", "knots"]  # latents at chosen ranks: the margins


class Ends(NamedTuple):
    """Each draw's state at the last row, from which its forecast starts."""

    factors: Annotated[Floats, "M", "k"]
    own: Annotated[Floats, "M", "n", 4]
    log_vol: Annotated[Floats, "M", "n + 1"]


class Spread(NamedTuple):
    """The filter's covariances of ``Ends``; those between the two parts are not carried."""

    factors: Annotated[Floats, "M", "k", "k"]
    own: Annotated[Floats, "M", "n", 4, 4]  # given the factors
    runs: Annotated[Floats, "M", "n"]  # decaying sums of the standardised errors


class Keep(NamedTuple):
    """Which latents a kept draw records."""

    knot_start: Annotated[Ints, "n + 1"]  # where each series' knots start
    knot_group: Annotated[Ints, "knots"]  # the tie group of each knot
    knot_top: Annotated[Ints, "knots"]  # 1 for the group's largest latent, 0 for its smallest
    gap_cells: Annotated[Ints, "cells", 2]  # series and time of each missing cell
    gap_stride: int  # missing cells are kept from every so-manieth draw


class Output(NamedTuple):
    """Where one chain's draws go."""

    keep: Keep
    draws: Draws
    ends: Ends
    gaps: Annotated[Singles, "kept", "cell"]  # the missing cells' latents
