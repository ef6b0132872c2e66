"""The paper's figures, redrawn from our skies."""
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from records import COMPONENTS, SAMPLERS, Records

COLOURS = {"truth": "black", "ls": "0.6", "gs-mrf": "tab:green", "alm-mrf": "tab:purple",
           "als-t-pixel": "tab:orange", "als-t": "tab:blue"}


def maps(records: Records, patch: str) -> Figure:
    methods = ("truth", "ls", "gs-mrf", "als-t-pixel", "als-t")
    figure = Figure(figsize=(8, 5.4), layout="constrained")
    for source, row in enumerate(figure.subplots(len(COMPONENTS), len(methods))):
        for method, axes in zip(methods, row):
            pixels = records.values("pixels", kind="map", patch=patch, method=method,
                                    source=source)[0]
            pixels = (pixels - pixels.mean()).reshape(round(len(pixels) ** 0.5), -1)
            if method == "truth":
                low, high = np.quantile(pixels, (0.002, 0.998))
                axes.set_ylabel(COMPONENTS[source])
            else:
                psir = records.values("psir", kind="run", patch=patch, method=method)[0, source]
                axes.set_xlabel(f"{psir:.1f} dB")
            axes.imshow(pixels, vmin=low, vmax=high, origin="lower", cmap="magma",
                        interpolation="nearest")
            axes.set(xticks=[], yticks=[], title=method if source == 0 else "")
    return figure


def psir_by_iteration(records: Records) -> Figure:
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    baseline = records.values("psir", kind="run", patch="64 off", method="ls").mean(0)
    for source, axes in enumerate(figure.subplots(1, len(COMPONENTS))):
        axes.axhline(baseline[source], color=COLOURS["ls"], label="ls")
        for method in SAMPLERS:
            axes.semilogx(records.race("iterations", method).mean(1),
                          records.race("psir", method).mean(1)[:, source], ".-",
                          color=COLOURS[method], label=method)
        axes.set(title=COMPONENTS[source], xlabel="Iterations, half of them burn-in")
    figure.axes[0].set_ylabel("PSIR, dB")
    figure.axes[1].legend(fontsize="small")
    return figure


def spectra(records: Records) -> Figure:
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    grid = figure.subplots(2, len(COMPONENTS), sharex=True)
    for side, row in zip(("off", "on"), grid):
        for source, axes in enumerate(row):
            for method in ("ls", "als-t-pixel", "als-t", "truth"):
                axes.semilogy(*(records.values(key, kind="map", patch=f"128 {side}", method=method,
                                               source=source)[0]
                                for key in ("multipoles", "powers")),
                              color=COLOURS[method], linewidth=1, label=method)
            axes.set(title=f"{COMPONENTS[source]}, {side} the plane",
                     xlabel="ℓ" if side == "on" else "")
        row[0].set_ylabel("ℓ(ℓ+1)Cℓ/2π, µK²")
    grid[0, 0].legend(fontsize="small")
    return figure


def save_figures(records: Records, folder: Path) -> None:
    for name, figure in (("maps-off-plane", maps(records, "64 off")),
                         ("maps-on-plane", maps(records, "128 on")),
                         ("psir-by-iteration", psir_by_iteration(records)),
                         ("spectra", spectra(records))):
        path = folder / f"{name}.png"
        figure.savefig(path, dpi=85)
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)  # a third the size
