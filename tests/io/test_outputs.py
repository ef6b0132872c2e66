"""What is written must satisfy fitsverify, astropy and healpy."""
import base64
import hashlib
import io
import json
import subprocess
from functools import partial
from html.parser import HTMLParser

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from conftest import SKY, read_layers
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr

AWKWARD_NAME = "it's é & <script>alert(1)<\\script> " + "long " * 20 + ".fits"


def verify(folder):
    """fitsverify checks the checksums too, and counts warnings as failures."""
    paths = sorted(folder.glob("*.fits"))
    done = subprocess.run(["fitsverify", *paths], capture_output=True, text=True)
    assert paths and done.returncode == 0, done.stdout
    for path in paths:
        with fits.open(path) as hdus:
            assert all(hdu.verify_checksum() == hdu.verify_datasum() == 1 for hdu in hdus)


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize("cards", [
    {},
    dict(CTYPE1="RA---SIN", CTYPE2="DEC--SIN", CROTA2=20.0, EPOCH=1950.0, PV2_1=0.01, PV2_2=0.0),
    dict(PC1_1=0.8, PC1_2=0.6, PC2_1=-0.6, PC2_2=0.8, CROTA2=5.0, CUNIT1="deg", CUNIT2="deg"),
    dict(CTYPE1="RA---TAN-SIP", CTYPE2="DEC--TAN-SIP", A_ORDER=2, B_ORDER=2, A_2_0=1e-3,
         B_1_1=1e-3),
])
def test_flat_outputs_keep_the_wcs(probe, cards):
    seen = probe.observe(probe.image(BMAJ=0.3, **cards))
    verify(seen.out)
    before = WCS(fits.getheader(probe.folder / "a.fits"))
    for hdu in ("MEAN", "STDDEV"):
        after = WCS(fits.getheader(seen.out / "channel0.fits", hdu))
        assert_allclose(after.calc_footprint(), before.calc_footprint(), atol=1e-10)
        assert after.wcs.radesys == before.wcs.radesys


def test_provenance_and_residuals(probe):
    seen = probe.observe(probe.image(AWKWARD_NAME, BUNIT="MJy/sr"))
    verify(seen.out)
    cards = fits.getheader(seen.out / "channel0.fits")
    digest = hashlib.sha256((probe.folder / AWKWARD_NAME).read_bytes()).hexdigest()
    assert seen.summary["format"] == 1
    assert seen.summary["inputs"] == [{"name": AWKWARD_NAME, "sha256": digest}]
    assert (cards["SHA1"], cards["CREATOR"]) == (digest, "alst " + seen.summary["version"])
    assert cards["INPUT1"] == AWKWARD_NAME.replace("é", r"\xC3\xA9").replace("&", r"\x26")
    assert json.loads(cards["OPTIONS"]) == seen.summary["options"]
    assert sorted(path.name for path in seen.out.iterdir()) == sorted(
        seen.summary["files"] + ["summary.json"])
    assert fits.getval(seen.out / "residuals.fits", "BUNIT") == "MJy/sr"
    assert_allclose(read_layers(seen.out / "residuals.fits")[0], SKY, rtol=1e-6)


def test_the_order_of_channels_changes_no_byte(probe):
    rows = [probe.image(f"{index}.fits", SKY + index, FREQ=ghz)
            for index, ghz in enumerate((70, 30, 70))]
    one, other = probe.observe(*rows).out, probe.observe(*rows[::-1]).out
    for path in one.glob("*.fits"):
        assert path.read_bytes() == (other / path.name).read_bytes()


@pytest.mark.parametrize("nside", [3, 32])
def test_healpix_outputs_open_in_healpy(probe, nside):
    sky = np.arange(12 * nside**2, dtype=np.float32)
    sky[5] = hp.UNSEEN
    hp.write_map(probe.folder / "a.fits", sky, coord="G", dtype=np.float32, fits_IDL=False)
    seen = probe.observe({"file": "a.fits", "freq_ghz": 30, "unit": "uK_CMB", "noise": 2})
    verify(seen.out)
    (mean, stddev), cards = hp.read_map(seen.out / "channel0.fits", field=(0, 1), h=True)
    assert_array_equal(mean, sky)
    assert (stddev == 2).all()
    assert {("TTYPE2", "STDDEV"), ("TUNIT1", "uK_CMB"), ("COORDSYS", "G")} <= set(cards)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_names_stay_text(probe):
    seen = probe.observe(probe.image(AWKWARD_NAME, np.stack([SKY, SKY]), CTYPE3="STOKES"))
    page = Page(seen.out / "report.html")
    assert "script" not in page.tags
    assert seen.warnings in page.text and AWKWARD_NAME in seen.warnings
    assert len(page.sources) == 4
    for source in page.sources:
        assert imread(
            io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,")))).size


def brightness(path):
    return imread(path)[..., :3].sum(2)


def test_a_flat_preview_has_its_first_row_at_the_bottom(probe):
    values = np.add.outer(3 * np.arange(32.0), np.arange(32.0))
    values[0, 31] = np.nan
    picture = brightness(probe.observe(probe.image(values=values)).out / "channel0.png")
    shown = picture[8:512:16, 8:512:16][::-1]
    assert spearmanr(shown[1:].ravel(), values[1:].ravel())[0] > 0.99
    assert shown[0, 31] == pytest.approx(3 * 170 / 255)
    assert spearmanr(picture[525, 8:-8], np.arange(496))[0] > 0.99


def test_a_spherical_preview_matches_healpys_mollweide(probe):
    sky = np.array([1.0, 2.0, 3.0]) @ hp.pix2vec(32, np.arange(12288))
    hp.write_map(probe.folder / "a.fits", sky, dtype=np.float32)
    out = probe.observe({"file": "a.fits", "freq_ghz": 30, "unit": "uK_CMB"}).out
    projection = hp.projector.MollweideProj(xsize=1000)
    expected = projection.projmap(sky, partial(hp.vec2pix, 32))[::-1]
    inside = np.isfinite(expected)
    shown = brightness(out / "channel0.png")[:500]
    assert spearmanr(shown[inside], expected[inside])[0] > 0.99
