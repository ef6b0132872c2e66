"""Times `alst run` on a simulated whole sky in Planck's nine channels.

Usage: sphere_scale.py FOLDER NSIDE [ALST]. The maps are made in FOLDER if they are not there, and
separated if ALST is given. Every Nside gets the same sky in units of its pixels, so that times
for each pixel can be compared: at 2048 the beams and depths are Planck's.
"""
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import healpy as hp
import numpy as np

GHZ = np.array([30, 44, 70, 100, 143, 217, 353, 545, 857.0])
FWHM_ARCMIN = np.array([32.29, 27.94, 13.08, 9.66, 7.22, 4.90, 4.92, 4.67, 4.22])
NOISE = np.array([150, 162, 210, 77.4, 33, 46.8, 154, 806, 19047]) / 1.718  # uK a pixel


def mixing():
    x = GHZ / 56.79
    to_cmb = np.expm1(x) ** 2 / (x * x * np.exp(x))
    dust = (GHZ / 545) ** 2.6 * np.expm1(545 / 408.4) / np.expm1(GHZ / 408.4)
    return np.stack([np.ones(9), to_cmb * (GHZ / 30) ** -3.1, to_cmb * dust], axis=1)


def simulate(folder, nside):
    np.random.seed(1)
    highest, stretch = 2 * nside, 2048 / nside
    ell = np.maximum(np.arange(highest + 1), 2) * stretch
    sources = [hp.synalm(stretch**2 * 2.5e4 / ell**2 * np.exp(-(ell / 1100) ** 1.3))]
    for rms, slope in ((100, -3.0), (40, -2.6)):
        field = hp.synfast(ell**slope, nside, lmax=highest)
        field = np.exp(0.6 * field / field.std())
        sources.append(hp.map2alm(field * (rms / field.std()), lmax=highest, iter=0))

    def seen(alm, fwhm):
        beam = hp.gauss_beam(np.radians(fwhm * stretch / 60), highest)
        return hp.alm2map(hp.almxfl(alm, beam), nside).astype(np.float32)

    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "cmb.npy", seen(sources[0], FWHM_ARCMIN[-1]))
    rows, random = ["file,freq_ghz,unit,noise,fwhm_arcmin"], np.random.default_rng(2)
    for ghz, fwhm, noise, row in zip(GHZ, FWHM_ARCMIN, NOISE, mixing()):
        sky = seen(sum(weight * source for weight, source in zip(row, sources)), fwhm)
        sky += np.float32(noise) * random.standard_normal(len(sky), np.float32)
        hp.write_map(folder / f"{ghz:.0f}.fits", sky, dtype=np.float32, overwrite=True)
        rows.append(f"{ghz:.0f}.fits,{ghz},uK_CMB,{noise},{fwhm * stretch}")
    (folder / "channels.csv").write_text("\n".join(rows) + "\n")


def separate(folder, nside, alst):
    out, start = folder / f"out-{os.getpid()}", time.perf_counter()
    command = [alst, "run", "--channels", folder / "channels.csv", "--out", out]
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    seconds, processor = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    if status:
        sys.exit("The separation failed.")
    mean, stddev = hp.read_map(out / "cmb.fits", field=(0, 1))
    error = mean - np.load(folder / "cmb.npy")
    error -= error.mean()
    print(f"Nside {nside}: {seconds:.0f} s, {processor:.0f} s of processor, "
          f"{1e6 * processor / hp.nside2npix(nside):.1f} us of it a pixel, "
          f"peak {usage.ru_maxrss / 2**20:.2f} GiB; CMB error {error.std():.1f} uK, "
          f"coverage {np.mean(np.abs(error) < stddev):.2f}")
    print(json.loads((out / "summary.json").read_text())["timings_seconds"])


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    place, size = Path(sys.argv[1]), int(sys.argv[2])
    if not (place / "channels.csv").exists():
        simulate(place, size)
    if len(sys.argv) == 4:
        separate(place, size, sys.argv[3])
