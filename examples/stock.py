"""The stock that covers total demand over a lead time. Sums need paths, not quantiles."""

from scipy import stats

from sktime_dgfc import AutoDGFCForecaster, simulate

shops = simulate.dgfc(
    150, [stats.poisson(2), stats.poisson(6), stats.nbinom(3, 0.3)], random_state=4
).y
forecaster = AutoDGFCForecaster(random_state=0).fit(shops, fh=range(1, 7))

total = forecaster.predict_paths().groupby(level="path").sum().sum(axis=1)
stock = total.quantile(0.95, interpolation="higher")
summed_quantiles = forecaster.predict_quantiles(alpha=0.95).to_numpy().sum()

print(f"Three shops, six steps: expected demand {total.mean():.0f}.")
print(f"Stock for a 95% chance of meeting all of it: {stock:.0f}.")
print(f"Adding up the 95% quantiles would ask for {summed_quantiles:.0f}.")
