"""The paper's data: New South Wales crime counts, and real-time US macroeconomic vintages.

The files are the authors', from github.com/johnczito/DynamicCopula (MIT). The loaders read them
from a folder, or download them once from a pinned commit and check their SHA-256 sums.
"""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pooch

__all__ = ["load_crime", "load_macro_vintages"]

_BASE_URL = "https://raw.githubusercontent.com/johnczito/DynamicCopula/44e2d20/datasets/"
_TIMEOUT = 30  # seconds of silence
_CRIME_FILE = "full_nsw_crime_dataset.csv"
_UNREVISED_FILE = "ccm_2016_JBES_ur_ffr_spread_1964Q1_2014Q1.csv"
_VINTAGE_FILE = "ccm_2016_JBES_{}_vintages_1985Q1_2014Q2_backto_1964Q1.csv"
_CHECKSUMS = {
    _VINTAGE_FILE.format("bfigrowth"): (
        "d2ab6973990a37eb6de8d2f70fdcfe8d88bc11791d57cbdeab0ff56d842213e6"
    ),
    _VINTAGE_FILE.format("capu"): (
        "49d4a49e3bc2badeffef99ba8f0d48b0aa1ffa5d3f44091d285da4a8787ab7a3"
    ),
    _VINTAGE_FILE.format("employ"): (
        "ced5c1359608d025539eb136b5944d86a31979b4d13beed2feeccf5fbd125ae4"
    ),
    _VINTAGE_FILE.format("gdpgrowth"): (
        "2911f8ef45aef3653070f9338b49a8f92307617b52efa0f1282df2bef3afc479"
    ),
    _VINTAGE_FILE.format("gdppigrowth"): (
        "b58513c938d012c873643e2708455fb495ea945f962bb2695dc9f759c98a554d"
    ),
    _VINTAGE_FILE.format("hours"): (
        "8210c8e2f0d2fcf7d9cc67d52f894b1157c2d0714768e89c9763c1a50d7188b3"
    ),
    _VINTAGE_FILE.format("ipgrowth"): (
        "7d6d80ee6444cb6fd846c195b79e985d1a4e1aa4ebd0ec870e03a9de19f24537"
    ),
    _VINTAGE_FILE.format("pcegrowth"): (
        "c6c3e9539519c9d997fa36d894896f15683e01fd7f0fe916c0b10bb6406b50d2"
    ),
    _VINTAGE_FILE.format("pcepigrowth"): (
        "af7aa1091e95c3bdc49604d37f9d4757016f57f1e1dc4c7e75c3522727e96ce5"
    ),
    _VINTAGE_FILE.format("realSPgrowth"): (
        "fa640a6427f8e664689642efe65b902504c07953bc7262857bfd9fe9c4183657"
    ),
    _VINTAGE_FILE.format("resinvgrowth"): (
        "2e3478766754fee67ce7f1f6a427f91d73244dba77f9fec9e883eb87f10e530d"
    ),
    _UNREVISED_FILE: "37bf8efa6bda741a43ed751b4cd01e86dee2a6549dba19fcf5c4964f1c408338",
    _CRIME_FILE: "b1db04810f48e0675961ceb9321976b075f838566dff584ea7e006adf6bfda85",
}
_CRIMES = (
    "murder",
    "attempted",
    "accessory_murder",
    "manslaughter",
    "assault_nondomestic",
    "assault_police",
    "abduction",
    "blackmail",
    "Escape_custody",
    "resist_officer",
)
_MACRO = (
    "gdpgrowth",
    "pcegrowth",
    "bfigrowth",
    "resinvgrowth",
    "ipgrowth",
    "capu",
    "employ",
    "hours",
    "ur",
    "gdppigrowth",
    "pcepigrowth",
    "ffr",
    "spread",
    "realSPgrowth",
)
_UNREVISED = ("ur", "ffr", "spread")
_MONTHS = pd.period_range("1995-01", "2023-12", freq="M")
_QUARTERS = pd.period_range("1964Q1", "2014Q1", freq="Q")
_VINTAGES = pd.period_range("1985Q1", "2014Q2", freq="Q")
_REMEDY = "Use the authors' file unchanged, or pass no folder to download it."

Folder = str | os.PathLike[str] | None


def _locate(name: str, folder: Folder) -> Path:
    if folder is not None:
        path = Path(folder).expanduser() / name
        if not path.is_file():
            raise FileNotFoundError(f"{path} does not exist. {_REMEDY}")
        return path
    cache = Path(os.environ.get("SKTIME_DGFC_DATA") or pooch.os_cache("sktime_dgfc")).expanduser()
    path, url = cache / name, _BASE_URL + name
    if path.is_file() and pooch.file_hash(path) == _CHECKSUMS[name]:
        return path
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError as error:
        raise OSError(
            f"Cannot write to the cache folder {cache}. "
            "Set SKTIME_DGFC_DATA to a writable folder, or pass a folder that holds the files."
        ) from error
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    try:
        return Path(pooch.retrieve(url, _CHECKSUMS[name], name, cache, downloader=downloader))
    except (OSError, ValueError) as error:  # a bad proxy setting can be either
        if "SHA256" in str(error):
            raise ValueError(
                f"The download of {url} does not match its SHA256 checksum, and was discarded. "
                "Something on the way may have altered it: try again, or get it by other means."
            ) from error
        cause = f"it timed out after {_TIMEOUT} s" if "timed out" in str(error) else error
        raise OSError(
            f"Could not download {url}: {cause}. Check the connection and any proxy settings, "
            "such as HTTPS_PROXY; or get it by other means, and pass its folder."
        ) from error


def _read(path: Path, header: int | None) -> pd.DataFrame:
    """Read a table as text, less blank margins."""
    try:
        table = pd.read_csv(
            path, header=header, dtype=str, encoding="utf-8-sig", skipinitialspace=True
        )
    except (UnicodeError, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise ValueError(
            f"{path} is not a comma-separated UTF-8 table ({error}). {_REMEDY}"
        ) from error
    if table.shape[1] == 1:
        raise ValueError(f"The first line of {path} is not comma-separated. {_REMEDY}")
    return table.dropna(how="all").rename(columns=lambda name: str(name).strip())


def _numbers(table: pd.DataFrame, path: Path, shape: tuple[int, int]) -> np.ndarray:
    if table.shape != shape:
        raise ValueError(
            f"{path} has {table.shape} rows and columns, where {shape} are expected. {_REMEDY}"
        )
    try:
        return table.astype(float).to_numpy()
    except ValueError as error:
        raise ValueError(
            f"{path} holds a value that is not a number ({error}). {_REMEDY}"
        ) from error


def load_crime(folder: Folder = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Load monthly counts of recorded crimes in New South Wales, 1995 to 2023.

    The publisher is the NSW Bureau of Crime Statistics and Research.

    Parameters
    ----------
    folder : path, optional
        A folder with the authors' files. By default they are downloaded into the user's cache
        folder, or into the folder that the variable ``SKTIME_DGFC_DATA`` names.
    columns : sequence of str, optional
        Offences, as named in the file. The default is the paper's ten.

    Returns
    -------
    pandas.DataFrame
        348 months of integers.

    Examples
    --------
    >>> from sktime_dgfc.datasets import load_crime
    >>> load_crime(paper_folder).shape
    (348, 10)
    """
    path = _locate(_CRIME_FILE, folder)
    table = _read(path, header=0)
    wanted = list(
        _CRIMES if columns is None else [columns] if isinstance(columns, str) else columns
    )
    if absent := [name for name in ["date", *wanted] if name not in table]:
        raise ValueError(f"{path} has no column {absent}; its columns are {list(table)}. {_REMEDY}")
    counts = _numbers(table[wanted], path, (len(_MONTHS), len(wanted)))
    months = pd.to_datetime(
        table["date"].str.strip(), format="mixed", errors="coerce"
    ).dt.to_period("M")
    if list(months) != list(_MONTHS):
        raise ValueError(
            f"The dates in {path} are not the months from 1/1/1995 to 12/1/2023, in order. "
            f"{_REMEDY}"
        )
    if (broken := ~((counts >= 0) & (counts == np.round(counts)) & np.isfinite(counts))).any():
        row, column = np.argwhere(broken)[0]
        raise ValueError(f"{path} has no count of {wanted[column]} for {_MONTHS[row]}. {_REMEDY}")
    return pd.DataFrame(counts.astype(np.int64), index=_MONTHS, columns=wanted)


def load_macro_vintages(folder: Folder = None) -> dict[pd.Period, pd.DataFrame]:
    """Load 14 quarterly US series as they were published in each quarter, 1985Q1 to 2014Q2.

    The set is that of Carriero, Clark and Marcellino (2016), from the Federal Reserve Bank of
    Philadelphia's real-time data.

    Parameters
    ----------
    folder : path, optional
        As in `load_crime`.

    Returns
    -------
    dict of pandas.Period to pandas.DataFrame
        Each vintage's data, from 1964Q1 to the quarter before it.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_dgfc.datasets import load_macro_vintages
    >>> load_macro_vintages(paper_folder)[pd.Period("1985Q1")].shape
    (84, 14)
    """
    shape = (len(_QUARTERS), len(_VINTAGES))
    published = _QUARTERS.asi8[:, None] < _VINTAGES.asi8
    series = []
    for name in _MACRO:
        path = _locate(
            _UNREVISED_FILE if name in _UNREVISED else _VINTAGE_FILE.format(name), folder
        )
        if name in _UNREVISED:
            values = _numbers(_read(path, None), path, (shape[0], 3))[:, [_UNREVISED.index(name)]]
        else:
            values = _numbers(_read(path, None), path, shape)
        series.append(np.broadcast_to(values, shape))
        if (holes := published & ~np.isfinite(series[-1])).any():
            quarter = _QUARTERS[holes.any(axis=1)][0]
            raise ValueError(f"{path} has no value of {name} for {quarter}. {_REMEDY}")
    cube = np.stack(series, axis=-1)
    return {
        vintage: pd.DataFrame(cube[rows, j], index=_QUARTERS[rows], columns=list(_MACRO))
        for j, (vintage, rows) in enumerate(zip(_VINTAGES, published.T, strict=True))
    }
