"""Reproduce the studies of Zito and Kowal (2025), against correctly implemented competitors.

    python benchmarks/paper.py STUDY --data DIR --out DIR [--quick]

Tables and figures go to the output folder. Run the same command again to resume; use a new
folder after changing the code.
"""

import argparse
from pathlib import Path

import matplotlib
from applications import crime, macro
from simulations import consistency, forecasts, margins

STUDIES = {study.__name__: study for study in (margins, consistency, forecasts, crime, macro)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=[*STUDIES, "all"])
    parser.add_argument(
        "--data", help="folder of the authors' data files; by default they are downloaded"
    )
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    parser.add_argument(
        "--quick", action="store_true", help="a few replicates and origins: a smoke test"
    )
    args = parser.parse_args()
    matplotlib.use("Agg")
    for name, study in STUDIES.items():
        if args.study in (name, "all"):
            study(args)


if __name__ == "__main__":
    main()
