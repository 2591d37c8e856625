"""The predict methods, the margins and the arguments."""

import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube, dgfc, lead

from sktime_dgfc import PathDistribution, Prior
from sktime_dgfc.model import limits

FH = [1, 2, 3]


def test_every_method_describes_the_same_paths(make, y):
    forecaster = make().fit(y, fh=FH)
    paths = cube(forecaster)
    quantiles = (
        np.quantile(paths, [0.1, 0.9], axis=0, method="inverted_cdf")
        .transpose(1, 2, 0)
        .reshape(3, -1)
    )
    np.testing.assert_allclose(forecaster.predict(), paths.mean(axis=0))
    np.testing.assert_allclose(forecaster.predict_var(), paths.var(axis=0))
    np.testing.assert_array_equal(forecaster.predict_quantiles(alpha=[0.1, 0.9]), quantiles)
    np.testing.assert_array_equal(forecaster.predict_interval(coverage=0.8), quantiles)
    np.testing.assert_array_equal(forecaster.predict_proba().paths, paths)
    np.testing.assert_allclose(
        forecaster.predict_var(cov=True)["size"], np.cov(paths[:, :, 1].T, ddof=0)
    )
    medians = make(point="median").fit(y).predict(FH)
    np.testing.assert_array_equal(medians, np.quantile(paths, 0.5, axis=0, method="inverted_cdf"))


def test_hdi_is_shorter_than_the_central_interval_and_holds_as_much(y):
    forecaster = dgfc(margin="spline").fit(y, fh=FH)
    shortest, central = (
        forecaster.predict_hdi(coverage=[0.8]),
        forecaster.predict_interval(coverage=[0.8]),
    )
    assert shortest.columns.equals(central.columns) and shortest.index.equals(central.index)
    low, high = shortest["size", 0.8].to_numpy().T
    assert (high - low < np.diff(central["size", 0.8]).ravel()).all()
    sizes = cube(forecaster)[:, :, 1]
    assert (((low <= sizes) & (sizes <= high)).mean(axis=0) >= 0.8).all()


def test_seed_fixes_the_forecast_whatever_the_horizon_or_threads(make, y):
    paths = cube(make().fit(y), range(1, 8))
    np.testing.assert_array_equal(cube(make(n_jobs=2).fit(y), [2, 5]), paths[:, [1, 4]])
    assert not np.array_equal(cube(make(random_state=1).fit(y), range(1, 8)), paths)
    unseeded = make(random_state=None).fit(y)
    np.testing.assert_array_equal(cube(unseeded), cube(unseeded))


def test_paths_are_labelled_and_any_number_can_be_drawn(make, y):
    paths = make().fit(y).predict_paths([2, 4], n_paths=1001)
    assert paths.index.names == ["path", None] and list(paths.columns) == list(y.columns)
    assert list(paths.loc[1000].index) == [y.index[-1] + 2, y.index[-1] + 4]
    assert paths["flow"].nunique() > 50


def test_step_paths_follow_an_increasing_transform(y):
    paths = cube(dgfc().fit(y))
    moved = cube(dgfc().fit(y.assign(flow=np.exp(y["flow"]))))
    np.testing.assert_array_equal(moved[..., :2], paths[..., :2])
    np.testing.assert_allclose(moved[..., 2], np.exp(paths[..., 2]), rtol=1e-14)
    assert np.isin(paths[..., 2], y["flow"]).all()


def test_step_margin_is_algorithm_2(y):
    """A latent gives the least value whose group's largest latent is not below it."""
    fit = lead(dgfc(n_chains=1).fit(y))
    latents, future = fit.states[0].latents, np.linspace(-30, 30, 2001)[None]
    for i, margin in enumerate(fit.encoding.margins):
        values = fit.values[:, i]
        expected = [values[latents[i] >= x].min(initial=values.max()) for x in future[0]]
        np.testing.assert_array_equal(
            margin.to_values(future, np.array([99]), fit.draws.knots)[0], expected
        )


@pytest.mark.parametrize("margin", ["spline", "power"])
def test_smooth_margins_leave_the_range_but_not_the_support(y, margin):
    paths = cube(dgfc(margin=margin).fit(y), [20, 30], n_paths=5000)  # the last state forgotten
    assert paths[..., 2].min() < y["flow"].min() and paths[..., 2].max() > y["flow"].max()
    assert (paths[..., 0] % 1 == 0).all() and paths[..., :2].min() == 0
    assert (
        cube(dgfc(margin=margin, nonnegative={"count": False}).fit(y), n_paths=5000)[..., 0].min()
        < 0
    )


def test_a_long_series_keeps_few_knots_and_still_has_its_distribution():
    values = np.random.default_rng(0).gamma(2, size=3000)
    forecaster = dgfc().fit(values)
    assert lead(forecaster).draws.knots.shape[1] < 1100
    draws = cube(forecaster, [5], n_paths=20_000).ravel()
    assert np.isin(draws, values).all()
    for p in (0.01, 0.5, 0.99):
        error = np.sqrt(p * (1 - p) * (1 / 20_000 + 1 / 3000 / 20))
        assert abs((draws <= np.quantile(values, p)).mean() - p) < 4.5 * error


def test_step_margin_warns_only_when_a_series_presses_on_its_extreme(y):
    rng = np.random.default_rng(0)
    pressing = y.assign(flow=np.arange(60) + rng.normal(0, 0.3, 60))
    with pytest.warns(UserWarning, match="'flow' piles up.*margin=\"spline\""):
        dgfc().fit(pressing).predict(FH)
    calm = dgfc().fit(y.assign(rare=rng.poisson(0.2, 60), flag=ar1(rng, 60) > 0, same=4))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert calm.predict(FH).shape == (3, 6)


@pytest.mark.parametrize(
    "params",
    [
        {"n_factors": 0},
        {"n_factors": 1.5},
        {"margin": "linear"},
        {"margin": {"absent": "step"}},
        {"sp": 0},
        {"sp": [12, 1.5]},
        {"difference": 1},
        {"difference": "log"},
        {"own_dynamics": "yes"},
        {"own_dynamics": True, "dynamics": "var"},
        {"volatility": True},
        {"point": "mode"},
        {"bounds": (1, 0)},
        {"bounds": {"absent": (0, 1)}},
        {"panel": True},
        {"evolving_season": True},
        {"share_effects": "yes"},
        {"prior": {}},
        {"prior": Prior(innovation_df=1)},
        {"n_draws": 0},
        {"n_warmup": -1},
        {"thin": 0},
        {"n_chains": True},
        {"n_jobs": 0},
        {"progress": "loud"},
        {"random_state": "seed"},
    ],
    ids=str,
)
def test_a_bad_argument_is_named_before_any_sampling(y, params, monkeypatch):
    monkeypatch.setattr("sktime_dgfc.model.sampling.runs.run_chains", None)
    with pytest.raises((ValueError, TypeError), match=f"(?i){next(iter(params))}"):
        dgfc(**params).fit(y)


@pytest.mark.parametrize("field", [{"noise_rate": 0}, {"tail_df": 2}, {"loading_df": np.nan}])
def test_a_bad_prior_is_named(field):
    with pytest.raises(ValueError, match=f"Prior.{next(iter(field))} must be"):
        Prior(**field)


def test_the_prior_reaches_the_sampler(y):
    def memory(prior):
        return np.diagonal(dgfc(prior=prior).fit(y).posterior_.correlation(1).mean(axis=(0, 1)))

    assert np.abs(memory(Prior(transition_precision=1e6))).max() < 0.01 < 0.2 < memory(None).min()


def test_samples_are_whole_paths_and_subsets_keep_their_cells(y):
    forecast = dgfc(margin="spline").fit(y).predict_proba(FH)
    samples = forecast.sample(20).to_numpy().reshape(20, 1, 3, 3)
    assert (samples == forecast.paths).all(axis=(2, 3)).any(axis=1).all()
    assert forecast.loc[forecast.index[1], "size"].mean() == pytest.approx(
        forecast.paths[:, 1, 1].mean()
    )
    np.testing.assert_array_equal(forecast.ppf(1.0), forecast.paths.max(axis=0))
    with pytest.raises(KeyError, match="absent"):
        forecast.loc[:, ["absent"]]


def test_paths_convert_to_a_distribution_in_any_row_order(y):
    forecaster = dgfc().fit(y, fh=FH)
    paths = forecaster.predict_paths()
    found = PathDistribution.from_paths(paths.sort_index(level=1)).quantile([0.2, 0.7])
    pd.testing.assert_frame_equal(found, forecaster.predict_quantiles(alpha=[0.2, 0.7]))
    with pytest.raises(ValueError, match="every path"):
        PathDistribution.from_paths(paths[1:])


def test_blocks_change_nothing(y, monkeypatch):
    y = y.assign(walk=y["flow"].cumsum() + 5 * np.sin(np.arange(60) * np.pi / 2))
    forecaster = dgfc(margin="power", difference={"walk": True}, sp=4, evolving_season=True).fit(y)
    whole = forecaster.predict_quantiles(range(1, 12))
    monkeypatch.setattr(limits, "_BLOCK_BYTES", 3 * 8 * 200 * 4)
    pd.testing.assert_frame_equal(forecaster.predict_quantiles(range(1, 12)), whole)


@pytest.mark.parametrize(("room", "n_paths"), [(1000, 80), (70, 70), (10, 40)])
def test_very_many_series_get_fewer_paths_in_every_method(y, monkeypatch, room, n_paths):
    forecaster = auto(n_chains=2, n_draws=20).fit(y, fh=FH)
    monkeypatch.setattr(limits, "_PATH_CELLS", room * y.shape[1])
    paths = cube(forecaster)
    assert len(paths) == n_paths
    np.testing.assert_allclose(forecaster.predict_proba().mean(), paths.mean(axis=0))


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/pod/box", "pod/memory.max"), ("4:memory:/box", "memory/memory.limit_in_bytes")],
)
def test_the_memory_limit_follows_a_container(tmp_path, y, monkeypatch, line, file):
    for name, text in {
        "proc/self/cgroup": line,
        f"sys/fs/cgroup/{file}": "200000000\n",
        "sys/fs/cgroup/memory.max": "max",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = limits.container_limit(tmp_path)
    monkeypatch.setattr(limits, "container_limit", lambda: found)
    forecaster = dgfc().fit(y)
    with pytest.raises(ValueError, match="limit is 0.1 GB"):
        forecaster.predict_proba(range(1, 10_000))
    assert len(forecaster.predict_quantiles(range(1, 10_000))) == 9999
