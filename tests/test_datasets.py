"""The loaders, on files and a loopback server of the tests' own."""

import functools
import hashlib
import http.server
import socket
import threading

import numpy as np
import pandas as pd
import pytest

from sktime_dgfc import datasets


@pytest.fixture
def counts():
    months = pd.period_range("1995-01", "2023-12", freq="M")
    return pd.DataFrame(
        np.random.default_rng(0).poisson(9, (348, 10)), months, list(datasets._CRIMES)
    )


@pytest.fixture
def file(tmp_path, counts):
    (tmp_path / "site").mkdir()
    path = tmp_path / "site" / datasets._CRIME_FILE
    counts.set_axis([f"{month.month}/1/{month.year}" for month in counts.index]).to_csv(
        path, index_label="date"
    )
    return path


@pytest.fixture
def server(file, tmp_path, monkeypatch):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=file.parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(datasets, "_BASE_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setitem(
            datasets._CHECKSUMS, file.name, hashlib.sha256(file.read_bytes()).hexdigest()
        )
        monkeypatch.setenv("SKTIME_DGFC_DATA", str(tmp_path / "cache"))
        yield
        server.shutdown()


@pytest.mark.usefixtures("server")
def test_a_download_is_checked_and_cached(file, counts, tmp_path):
    pd.testing.assert_frame_equal(datasets.load_crime(), counts)
    file.write_text("changed")
    pd.testing.assert_frame_equal(datasets.load_crime(), counts)
    (tmp_path / "cache" / file.name).write_text("damaged")
    with pytest.raises(ValueError, match="does not match its SHA256.*try again"):
        datasets.load_crime()
    file.unlink()
    with pytest.raises(OSError, match="Could not download.*pass its folder"):
        datasets.load_crime()


@pytest.mark.usefixtures("server")
def test_an_unwritable_cache_is_named(file, monkeypatch):
    monkeypatch.setenv("SKTIME_DGFC_DATA", str(file / "cache"))  # under a file, so even for root
    with pytest.raises(OSError, match="Cannot write to the cache folder.*SKTIME_DGFC_DATA"):
        datasets.load_crime()


def test_a_stalled_connection_times_out(tmp_path, monkeypatch):
    monkeypatch.setenv("SKTIME_DGFC_DATA", str(tmp_path))
    monkeypatch.setattr(datasets, "_TIMEOUT", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setattr(datasets, "_BASE_URL", f"http://127.0.0.1:{silent.getsockname()[1]}/")
        with pytest.raises(OSError, match="timed out after 0.2 s"):
            datasets.load_crime()


def test_a_file_saved_again_is_read_or_clearly_refused(file, counts):
    text = file.read_text()
    file.write_text(text.replace(",", ", ") + "\n\n", encoding="utf-8-sig", newline="\r\n")
    pd.testing.assert_frame_equal(datasets.load_crime(file.parent), counts)
    lines = text.splitlines(keepends=True)
    for spoilt, message in [
        (text.replace(",", ";"), "not comma-separated"),
        (text.replace("murder", "Murder"), "has no column"),
        ("".join(lines[:-1]), "rows and columns"),
        ("".join(lines[:1] + lines[:0:-1]), "in order"),
        (text.replace(",9,", ",nine,"), "not a number"),
        (text.replace(",9,", ",,"), "no count of"),
    ]:
        file.write_text(spoilt)
        with pytest.raises(ValueError, match=message):
            datasets.load_crime(file.parent)
    with pytest.raises(FileNotFoundError, match="pass no folder"):
        datasets.load_macro_vintages(file.parent)


def test_the_authors_files(paper_folder):
    for name, checksum in datasets._CHECKSUMS.items():
        assert hashlib.sha256((paper_folder / name).read_bytes()).hexdigest() == checksum
    assert datasets.load_crime(paper_folder).iloc[0].tolist() == [
        9,
        1,
        0,
        0,
        2414,
        195,
        15,
        1,
        36,
        397,
    ]
    vintages = datasets.load_macro_vintages(paper_folder)
    assert len(vintages) == 118
    assert all(
        y.index[-1] + 1 == vintage and y.notna().all().all() for vintage, y in vintages.items()
    )
    assert [vintages[pd.Period(q)].loc["1964Q1", "gdpgrowth"] for q in ("1985Q4", "1986Q1")] == [
        7.28652,
        8.84129,
    ]


def test_a_bad_proxy_setting_is_not_taken_for_a_failed_checksum(tmp_path, monkeypatch):
    """The setting cannot be parsed, so no connection is tried."""
    monkeypatch.setenv("SKTIME_DGFC_DATA", str(tmp_path))
    for name in ("NO_PROXY", "no_proxy", "HTTPS_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(datasets, "_BASE_URL", "https://127.0.0.1/")
    monkeypatch.setenv("https_proxy", "http://")
    with pytest.raises(OSError, match="Could not download.*proxy"):
        datasets.load_crime()
