"""How the network is trained. These need PyTorch."""

import numpy as np
import pytest

from sktime_dgfc.model.network import perceptron
from sktime_dgfc.model.network.features import Inputs

pytestmark = pytest.mark.slow


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the training extra")


@pytest.fixture
def train(torch):
    return pytest.importorskip("train")


@pytest.fixture
def fresh(torch, train):
    """Return a maker of the same untrained weights."""

    def make():
        torch.manual_seed(0)
        return train.stored.first_weights()

    return make


def test_training_learns_every_kind_of_series(train, fresh, tmp_path, capsys):
    stage = train.Stage(updates=80, rate=3e-3, checked=6)
    _, before = train.train(stage._replace(updates=0), fresh(), tmp_path / "none.pt")
    _, after = train.train(stage, fresh(), tmp_path / "some.pt", workers=2)
    printed = capsys.readouterr().out
    assert all(sum(after[kind]) < sum(before[kind]) - 0.05 for kind in train.KINDS)
    assert all(kind in printed for kind in train.KINDS)


def test_no_example_comes_twice(train):
    batches = train.batches(train.Stage(updates=6), 0, 0)
    histories = np.concatenate([inputs.history[:, 0] for _, (inputs, _) in batches])
    assert len(np.unique(histories, axis=0)) > 0.995 * len(histories) > 2500


def test_an_interrupted_run_ends_as_a_whole_one_does(torch, train, fresh, tmp_path, monkeypatch):
    stage, batches = train.Stage(updates=6, checked=1, every=2), train.batches
    whole, _ = train.train(stage, fresh(), tmp_path / "whole.pt")
    trained = []

    def interrupted(*arguments):
        for update, batch in batches(*arguments):
            trained.append(update)
            if len(trained) == 4:
                raise KeyboardInterrupt
            yield update, batch

    monkeypatch.setattr(train, "batches", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train.train(stage, fresh(), tmp_path / "parts.pt")
    resumed, _ = train.train(stage, fresh(), tmp_path / "parts.pt")
    assert trained == [1, 2, 3, 4, 3, 4, 5, 6]
    assert all(torch.equal(whole[name], resumed[name]) for name in whole)
    with pytest.raises(ValueError, match="another stage"):
        train.train(stage._replace(seed=1), fresh(), tmp_path / "parts.pt")


def test_weights_find_their_inputs_by_name(torch, train, tmp_path):
    stored, shipped = dict(np.load(train.SHIPPED)), train.stored.load(train.SHIPPED)
    stored["history"], stored["history_names"] = (
        stored["history"][:0:-1],
        stored["history_names"][:0:-1],
    )
    np.savez(tmp_path / "older.npz", **stored)
    found = train.stored.load(tmp_path / "older.npz")["history"]
    assert torch.equal(found[1:], shipped["history"][1:]) and not found[0].any()


def test_forecasts_compute_what_training_does(train, tmp_path):
    train.stored.save(weights := train.stored.load(train.SHIPPED), tmp_path / "again.npz")
    arrays, again = perceptron.shipped_weights(), np.load(tmp_path / "again.npz")
    assert all(np.array_equal(again[name], array) for name, array in arrays.items())
    inputs, _ = train.split(*train.examples(0, 8))
    found = perceptron.forward(arrays, Inputs(*(part.numpy() for part in inputs)))
    expected = perceptron.forward(weights, inputs, train.torch).numpy()
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)
