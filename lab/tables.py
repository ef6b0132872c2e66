"""The paper's tables beside ours, in Markdown."""
from collections.abc import Iterable, Sequence

import numpy as np

from records import COMPONENTS, SAMPLERS, Records

# From Kayabol et al. (2010), IEEE Transactions on Image Processing.
PAPER_PSIR_AND_MINUTES = {
    "ls, FD-CCA": ((30.69, 15.03, 37.37), 1.32e-4),
    "icm": ((26.27, 17.64, 35.30), 0.31),
    "gs-mrf": ((27.81, 22.33, 38.93), 226.72),
    "alm-mrf": ((27.91, 20.88, 36.41), 2.86),
    "als-t-pixel, as printed": ((33.45, 26.21, 40.51), 1.65),
}
PAPER_GAINS = {"128 off": (3.01, 10.01, 4.08), "128 on": (1.80, 4.54, 1.78)}
PAPER_SPECTRAL = {
    ("128 off", "ls"): (30.33, 2.65, 37.76),
    ("128 off", "als-t-pixel"): (35.87, 26.23, 40.69),
    ("128 on", "ls"): (31.59, 45.69, 39.35),
    ("128 on", "als-t-pixel"): (34.53, 46.98, 38.93),
}
PAPER_LAWS = {
    "horizontal": ((15.11, 30.84, 15.47, 25.71), (23.70, 30.06, 15.70, 3.59),
                   (67.99, 33.21, 13.84, 1.81)),
    "vertical": ((15.75, 29.70, 15.83, 15.75), (19.11, 31.00, 18.39, 19.11),
                 (63.73, 68.19, 54.42, 2.18)),
}
METHODS = ("ls", "ls, FD-CCA", "icm", "gs-mrf", "alm-mrf", "als-t-pixel",
           "als-t-pixel, as printed", "als-t")
PATCHES = {"64 off": "64², off the plane", "128 off": "128², off the plane",
           "64 on": "64², on the plane", "128 on": "128², on the plane"}
ACCURACY_MARGIN_DB = 0.2
BAND_POWERS, PIXELS = 1, 2  # places among the groups of traced quantities


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def spreads(by_seed: np.ndarray, form: str = ".1f") -> list[str]:
    """Each column's mean and standard deviation over the seeds."""
    deviations = by_seed.std(0, ddof=min(1, len(by_seed) - 1))
    return [f"{mean:{form}} ± {deviation:{form.lstrip('+')}}"
            for mean, deviation in zip(by_seed.mean(0), deviations)]


def joined(values: Iterable[float], form: str = ".1f") -> str:
    return " / ".join(format(value, form) for value in values)


def psir(records: Records) -> str:
    rows = []
    for method in METHODS:
        def ours(key: str) -> np.ndarray:
            return records.values(key, kind="run", patch="64 off", method=method)
        printed, minutes = PAPER_PSIR_AND_MINUTES.get(method, ((), 0))
        rows.append([method, *spreads(ours("psir")), joined(ours("coverage").mean(0), ".2f"),
                     f"{ours('iterations').mean():.0f}", f"{ours('seconds').mean():.2f}",
                     f"{ours('unconverged').sum()}", joined(printed),
                     f"{60 * minutes:.5g}" if printed else ""])
    return table("PSIR in dB at 64², off the plane",
                 ["Method", *COMPONENTS, "68% coverage", "Iterations", "Seconds", "Unconverged",
                  "Paper's PSIR", "Paper's seconds"], rows)


def gains(records: Records) -> str:
    rows = []
    for patch, label in PATCHES.items():
        baseline = records.values("psir", kind="run", patch=patch, method="ls")
        for method in METHODS[2:]:
            gain = records.values("psir", kind="run", patch=patch, method=method) - baseline
            printed = PAPER_GAINS.get(patch, ()) if method.endswith("printed") else ()
            rows.append([label if method == METHODS[2] else "", method, *spreads(gain, "+z.1f"),
                         joined(printed, "+.1f")])
    return table("Gain in dB over least squares", ["Patch", "Method", *COMPONENTS, "Paper"], rows)


def spectral(records: Records) -> str:
    rows = [[PATCHES[patch], method,
             *spreads(records.values("psir_spec", kind="run", patch=patch, method=method)),
             joined(PAPER_SPECTRAL.get((patch, method), ()))]
            for patch in PAPER_GAINS for method in ("ls", "als-t-pixel", "als-t")]
    return table("PSIR_spec in dB", ["Patch", "Method", *COMPONENTS, "Paper"], rows)


def laws(records: Records) -> str:
    rows = []
    for direction, printed in PAPER_LAWS.items():
        for source, name in enumerate(COMPONENTS):
            def ours(key: str) -> np.ndarray:
                return records.values(key, kind="laws", method=direction, source=source)
            rows.append([f"{name}, {direction}", *spreads(ours("rmse"), ".0f"),
                         f"{np.median(ours('freedoms')):.1f}", joined(printed[source][:3], ".0f"),
                         f"{printed[source][3]:.1f}"])
    return table("Laws fitted to differences: RMSE of the histogram, in counts",
                 ["Differences", "Gaussian", "Cauchy", "t", "Median β", "Paper's RMSE",
                  "Paper's β"], rows)


def cost_to_reach(shortfall: np.ndarray, costs: np.ndarray) -> float:
    """Where a falling shortfall last crosses zero, between runs of doubling length."""
    if not np.any(shortfall > 0):
        return float(costs[0])
    last = np.flatnonzero(shortfall > 0)[-1]
    share = shortfall[last] / (shortfall[last] - shortfall[last + 1])
    return float(costs[last] * (costs[last + 1] / costs[last]) ** share)


def speeds(records: Records) -> str:
    curves = {method: records.race("psir", method).mean(1) for method in SAMPLERS}
    target = np.min([curve[-1] for curve in curves.values()], 0) - ACCURACY_MARGIN_DB
    rows = []
    for method, curve in curves.items():
        def longest(key: str) -> np.ndarray:
            return records.race(key, method)[-1]
        shortfall = (target - curve).max(1)
        lengths = records.race("iterations", method).mean(1)
        seconds = records.race("iteration_seconds", method).mean(1)
        rates = np.c_[longest("median_ess")[:, PIXELS], longest("least_ess")[:, PIXELS],
                      longest("least_ess")[:, BAND_POWERS]] / longest("sampling_seconds")[:, None]
        rows.append([method, f"{1e3 * seconds[-1] / lengths[-1]:.2f}",
                     f"{cost_to_reach(shortfall, lengths):.0f}",
                     f"{1e3 * cost_to_reach(shortfall, seconds):.1f}", *spreads(rates, ".0f")])
    return table(f"Cost of reaching a mean PSIR of {joined(target)} dB at 64², off the plane",
                 ["Sampler", "ms an iteration", "Iterations", "ms", "ESS/s, median pixel",
                  "ESS/s, worst pixel", "ESS/s, worst band"], rows)


def all_tables(records: Records) -> str:
    return "\n".join(make(records) for make in (psir, gains, spectral, laws, speeds))
