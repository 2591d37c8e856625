"""One-step scores that Zito and Kowal report, quoted for comparison.

"paper" is the DGFC row of each table in arXiv:2502.16874, made with three factors. The "revised"
figures are from the later runs in their repository, github.com/johnczito/DynamicCopula.
"""


def _row(point_error, coverage, size, crps):
    return {"point_error": point_error, "coverage": coverage, "size": size, "crps": crps}


def _crps(series, figures):
    return {name: {"crps": float(x)} for name, x in zip(series, figures.split(), strict=True)}


_CRIME = {
    "murder": _row(2.16, 0.96, 11.23, 1.53),
    "attempted": _row(1.92, 0.98, 10.49, 1.33),
    "accessory_murder": _row(0.39, 0.99, 2.66, 0.3),
    "manslaughter": _row(0.74, 0.99, 3.48, 0.5),
    "assault_nondomestic": _row(214.82, 0.93, 979.9, 150.77),
    "assault_police": _row(24.34, 0.93, 115.29, 17.4),
    "abduction": _row(5.4, 0.96, 29.54, 3.8),
    "blackmail": _row(11.51, 0.95, 30.03, 9.13),
    "Escape_custody": _row(4.73, 0.94, 21.43, 3.29),
    "resist_officer": _row(58.2, 0.95, 295.11, 41.69),
}
_MACRO = {
    "gdpgrowth": _row(6.31, 0.97, 11.32, 1.37),
    "pcegrowth": _row(6.75, 0.9, 9.29, 1.44),
    "bfigrowth": _row(67.97, 0.93, 30.37, 4.33),
    "resinvgrowth": _row(251.07, 0.96, 68.98, 8.27),
    "ipgrowth": _row(17.58, 0.95, 17.49, 2.27),
    "capu": _row(4.5, 0.94, 7.69, 1.09),
    "employ": _row(1.39, 0.97, 5.72, 0.67),
    "hours": _row(3.33, 0.97, 8.99, 1.03),
    "ur": _row(0.44, 0.92, 2.1, 0.34),
    "gdppigrowth": _row(1.58, 0.95, 4.81, 0.66),
    "pcepigrowth": _row(3.46, 0.91, 5.98, 0.94),
    "ffr": _row(3.06, 0.95, 6.12, 0.94),
    "spread": _row(0.79, 0.93, 3.13, 0.51),
    "realSPgrowth": _row(756.71, 0.91, 83.93, 14.33),
}
PUBLISHED = {
    "crime": {
        "paper": _CRIME,
        "revised DGFC": _crps(_CRIME, "1.53 1.31 0.3 0.49 114.23 15.56 3.67 6.58 3.21 36.53"),
    },
    "crime3": {
        "paper": {
            "murder": _row(2.10, 0.96, 11.52, 1.52),
            "attempted": _row(1.80, 0.99, 10.12, 1.28),
            "accessory_murder": _row(0.40, 0.99, 2.70, 0.30),
        }
    },
    "macro": {
        "paper": _MACRO,
        "revised DGFC": _crps(
            _MACRO,
            "1.261 1.299 4.426 7.806 2.316 0.568 0.534 1.068 0.125 0.584 0.864 0.266 0.294 14.211",
        ),
        "revised SV-BVAR": _crps(
            _MACRO,
            "1.214 1.22 4.569 6.855 2.196 0.545 0.511 1.005 0.111 0.619 0.862 0.216 0.232 13.313",
        ),
    },
}
