"""The conditionals of the parameters and the latents, against slow, obvious references."""

import numpy as np
import pytest
from joint import Case
from references import assert_mean, model, sampler
from scipy import stats

from sktime_dgfc.kernels.conditionals import dynamics, latents, loadings, shrinkage

pytestmark = pytest.mark.slow


def loadings_step(rng, c, own):
    loadings.draw_loadings(rng, c.data, c.hyper, c.state, c.cells, c.priors, own)


def shrinkage_step(rng, c, own):
    shrinkage.draw_loading_shrinkage(rng, c.hyper, c.state, c.priors, own)


def dynamics_step(rng, c, own):
    dynamics.draw_dynamics(
        rng, c.data, c.hyper, c.state, c.cells, c.priors, c.var, own, c.data.moves
    )


def latents_step(rng, c, own):
    latents.draw_latents(rng, c.data, c.state, c.cells, own, 0)


sample_latents = sampler(latents_step, latents.Scratch)


def test_loadings_coefficients_and_noise_match_their_conjugate_forms():
    rng, chain = model(Case(regressors=True, sharing=True))
    data, hyper, state, priors = chain.data, chain.hyper, chain.state, chain.priors
    sample = sampler(loadings_step, loadings.Scratch)

    def read():
        return np.column_stack([state.loadings, state.coef, state.noise])

    def columns(i):
        return np.vstack([state.factors, data.design[data.design_of[i]], data.private[i]])

    draws = sample(rng, chain, read, held=["noise"])
    for i in range(3):
        seen = data.observed[i] > 0
        rows, x = columns(i)[:, seen], state.latents[i, seen]
        prior = np.append(priors.loading_precision[i], priors.coef_precision[i])
        covariance = np.linalg.inv(rows @ rows.T / state.noise[i] + np.diag(prior))
        pull = rows @ x / state.noise[i] + prior * np.append([0, 0], priors.coef_mean[i])
        centred = draws[:, i, :-1] - covariance @ pull
        assert_mean(centred, 0.0)
        assert_mean(centred[:, :, None] * centred[:, None], covariance)

    draws = sample(rng, chain, read)[:, 0]
    errors = state.latents[0] - draws[:, :-1] @ columns(0)
    standard = (hyper.noise_rate + 0.5 * (errors**2).sum(axis=1)) / draws[:, -1]
    shape = hyper.noise_shape + errors.shape[1] / 2
    assert_mean(np.column_stack([standard, (standard - shape) ** 2]), [shape, shape])


def test_multiplicative_gamma_process_matches_algorithm_3():
    rng, chain = model(Case())
    hyper, state = chain.hyper, chain.state
    old, squares = state.loading_steps.copy(), state.loadings**2
    draws = sampler(shrinkage_step, shrinkage.Scratch)(
        rng,
        chain,
        lambda: np.vstack([state.loading_local, state.loading_steps]),
        held=["loading_steps"],
    )
    phi, first, second = draws[:, :3], draws[:, 3, 0], draws[:, 3, 1]
    sums = (phi * squares).sum(axis=1)
    for standard, shape in [
        (phi * (hyper.loading_df + np.cumprod(old) * squares) / 2, (hyper.loading_df + 1) / 2),
        (first * (1 + (sums[:, 0] + old[1] * sums[:, 1]) / 2), hyper.first_shrinkage + 3),
        (second * (1 + first * sums[:, 1] / 2), hyper.later_shrinkage + 1.5),
    ]:
        assert stats.kstest(standard.ravel(), stats.gamma(shape).cdf).pvalue > 1e-4


def test_dynamics_match_the_conjugate_posterior_reweighted_by_the_first_factor():
    rng, chain = model(Case(moves=False))
    hyper, state = chain.hyper, chain.state
    state.factors[:, 0] = 3.0, -2.0  # far out, so that the weights matter
    before, after, identity = state.factors[:, :-1], state.factors[:, 1:], np.eye(2)
    o = before @ before.T + hyper.transition_precision * identity
    mean = np.linalg.solve(
        o, before @ after.T + hyper.transition_precision * hyper.transition_mean * identity
    ).T
    errors, away = after - mean @ before, mean - hyper.transition_mean * identity
    psi = (
        hyper.innovation_scale * identity
        + errors @ errors.T
        + (away * hyper.transition_precision) @ away.T
    )
    sigma = stats.invwishart(hyper.innovation_df + after.shape[1], psi).rvs(
        200_000, random_state=rng
    )
    g = mean + np.linalg.cholesky(sigma) @ rng.standard_normal(sigma.shape) @ np.linalg.inv(
        np.linalg.cholesky(o)
    )
    stable = np.abs(np.linalg.eigvals(g)).max(axis=1) < 1
    g, sigma = g[stable], sigma[stable]
    kron = np.einsum("mij,mkl->mikjl", g, g).reshape(-1, 4, 4)
    start = np.linalg.solve(np.eye(4) - kron, sigma.reshape(-1, 4, 1)).reshape(-1, 2, 2)
    first = state.factors[:, 0]
    weights = np.exp(-0.5 * np.linalg.inv(start) @ first @ first) / np.sqrt(np.linalg.det(start))

    sample = sampler(dynamics_step, dynamics.Scratch)
    draws = sample(rng, chain, lambda: [state.transition, state.innovation], size=8000)
    assert_mean(draws, np.average(np.stack([g, sigma], axis=1), axis=0, weights=weights))
    with pytest.raises(AssertionError):  # Algorithm 3 as printed
        assert_mean(draws, np.stack([g, sigma], axis=1).mean(axis=0))


@pytest.mark.parametrize("moves", [False, True])
def test_latents_match_a_plain_gibbs_sampler_of_the_rank_likelihood(moves):
    rng, chain = model(Case(moves=moves))
    data, state = chain.data, chain.state
    mean, sd, group = state.loadings[0] @ state.factors, np.sqrt(state.noise[0]), np.empty(12, int)
    group[data.order[0]] = np.repeat(np.arange(7), np.diff(data.edges[0, :8]))
    chains = np.tile(state.latents[0], (4000, 1))
    for _ in range(200):
        for t in range(12):
            low = stats.norm.cdf(
                (chains[:, group < group[t]].max(axis=1, initial=-np.inf) - mean[t]) / sd
            )
            high = stats.norm.cdf(
                (chains[:, group > group[t]].min(axis=1, initial=np.inf) - mean[t]) / sd
            )
            chains[:, t] = mean[t] + sd * stats.norm.ppf(rng.uniform(low, high))
    draws = sample_latents(rng, chain, lambda: state.latents[0])
    for power in (1, 2):
        assert_mean(draws**power - chains**power, 0.0)
