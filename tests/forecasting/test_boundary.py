"""Each override of sktime's base class is needed: its case is right with it, and wrong without."""

import copy
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from conftest import dgfc, mixed_frame
from sktime.forecasting.base import BaseForecaster

from sktime_dgfc.forecasting.boundary import Boundary

Y = mixed_frame(30)
SHORT = {"n_draws": 4, "n_warmup": 0}


def a_failure_changes_nothing(name):
    def case():
        forecaster = dgfc(**SHORT).fit(Y[["size"]][:28], Y[["flow"]][:28], fh=[1])
        arguments = {"y": Y[["size"]] * np.nan} if name.startswith("fit") else {"fh": [2]}
        if name.startswith("update"):
            arguments = {"y": Y[["size"]]}
        with pytest.raises(ValueError):
            getattr(forecaster, name)(**arguments)
        assert forecaster.predict(X=Y[["flow"]]).index.tolist() == [Y.index[28]]
        assert forecaster.cutoff[0] == Y.index[27]

    return case


def update_predict_does_not_forecast_what_it_has_seen():
    with pytest.raises(ValueError, match="already seen"):
        dgfc(**SHORT).fit(Y[:28]).update_predict(Y[25:])


def arrays_continue_and_the_output_keeps_its_type():
    panel = np.stack([Y.to_numpy().T] * 2)
    assert dgfc(**SHORT).fit(panel).update(panel[:, :, -2:], update_params=False).cutoff[0] == 31
    forecaster = dgfc(**SHORT).fit(Y["size"][:27])
    forecaster.update_predict(Y[["size"]][27:])
    assert isinstance(forecaster.update(Y[["size"]]).predict([1]), pd.Series)


def three_business_days_are_not_taken_for_daily_rows():
    y = Y.set_axis(pd.bdate_range("2024-01-01", periods=30)).drop("2024-01-15")
    new = y[-5:-2].set_axis(pd.DatetimeIndex(y.index[-5:-2].to_list()))
    forecast = dgfc(**SHORT).fit(y[:-5]).update_predict_single(new, [3])
    assert forecast.index.tolist() == [pd.Timestamp("2024-02-12")]


def a_retail_frequency_is_taken():
    dates = pd.date_range("2005", periods=31, freq="REQ-N-JAN-SAT-4")
    assert dgfc(**SHORT).fit(Y.set_axis(dates[:30])).predict([1]).index[0] == dates[30]


def a_vast_range_is_refused_before_it_is_laid_out():
    def lay_out(*_, **__):
        raise MemoryError

    refusal = pytest.raises(ValueError, match="Shorten the horizon fh")
    with mock.patch.object(BaseForecaster, "_check_fh", lay_out), refusal:
        dgfc(**SHORT).fit(Y, fh=range(1, 10**9))


def test_a_horizon_has_the_frequency_or_may_have_another():
    forecaster = dgfc(**SHORT).fit(Y.to_timestamp().asfreq("MS"), fh=[1, 2])
    assert forecaster.fh.to_absolute(pd.Timestamp("2017-06")).to_pandas()[0] == pd.Timestamp(
        "2017-07"
    )
    forecaster.fit(Y.set_axis(pd.bdate_range("2024-01-01", periods=30)))
    assert len(forecaster.predict(pd.date_range("2024-02-12", periods=3))) == 3


GUARDED = ["fit", "fit_predict", "update", "update_predict_single", "predict"]
GUARDED += [f"predict_{name}" for name in ("interval", "quantiles", "var", "proba")]
CASES = {name: a_failure_changes_nothing(name) for name in GUARDED} | {
    "update_predict": update_predict_does_not_forecast_what_it_has_seen,
    "_update_predict_single": three_business_days_are_not_taken_for_daily_rows,
    "_set_cutoff_from_y": a_retail_frequency_is_taken,
    "_check_fh": a_vast_range_is_refused_before_it_is_laid_out,
    "_check_X_y": arrays_continue_and_the_output_keeps_its_type,
}
OVERRIDES = [
    name for name, x in vars(Boundary).items() if callable(x) and hasattr(BaseForecaster, name)
]


@pytest.mark.parametrize("name", OVERRIDES)
def test_an_override_is_needed(name, monkeypatch):
    CASES[name]()
    monkeypatch.delattr(Boundary, name)
    with pytest.raises((Exception, pytest.fail.Exception)):
        CASES[name]()


def test_a_copy_keeps_what_a_user_has_set():
    forecaster = dgfc(**SHORT).fit(Y)
    forecaster.trained_by_ = ["nightly job"]
    for twin in (copy.deepcopy(forecaster), copy.copy(forecaster)):
        assert twin.trained_by_ == ["nightly job"] and twin.predict([1]).equals(
            forecaster.predict([1])
        )
