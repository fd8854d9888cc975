# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Slips that people make with their arrays: each gets a right answer, a warning, or a refusal that names the mend."""

import io
import json
import re

import numpy as np
import pytest
import scipy.ndimage
import tifffile
from file_checks import assert_refused, assert_same, npy, sample, saved
from PIL import Image

BLUR = np.outer([1, 2, 1], [1, 2, 1]) / 16
TV = {"type": "tv", "weight": 0.01}


def post(server, route, spec, **files):
    """Each file, or array, is a part of its own name."""
    parts = {name: file if isinstance(file, bytes) else npy(file) for name, file in files.items()}
    spec = json.dumps({"data": {"part": "data"}, "regulariser": TV, **spec})
    return server.request("POST", route, files={"spec": spec, **parts}, headers={"Prefer": "wait=100"})


def submit(server, spec, **files):
    return post(server, "/v1/jobs", spec, **files)


def solved(server, spec, **files):
    job = submit(server, spec, **files).json()
    assert job.get("state") == "succeeded", job
    return job


def solution(server, job):
    return server.array(job["result"]["outputs"]["solution"]["id"])


def warnings(reply):
    return {warning["code"]: warning["message"] for warning in reply["warnings"]}


def planned(server, spec, **files):
    reply = post(server, "/v1/plans", spec, **files)
    assert reply.status_code == 200, reply.text
    return warnings(reply.json())


def convolution(**fields):
    return {"operator": {"type": "convolution", "kernel": {"part": "psf"}, **fields}}


def spot(shape, peak, width=1.2):
    squares = sum((index - at) ** 2 for index, at in zip(np.indices(shape), peak, strict=True))
    values = np.exp(-squares / (2 * width**2))
    return values / values.sum()


def test_an_off_centre_psf_gets_a_warning_whose_mend_works(server):
    psf, data = spot((9, 15, 15), (6, 9, 7)), spot((12, 20, 20), (5, 10, 9))
    brightest = {}
    for centre in [{}, {"centre": "peak"}]:
        spec = {**convolution(boundary="periodic", **centre), "regulariser": {"type": "ridge", "weight": 0.01}}
        job = solved(server, spec, data=data, psf=psf)
        brightest[bool(centre)] = np.unravel_index(solution(server, job).argmax(), data.shape)
        if centre:
            assert warnings(job) == {}
        else:
            assert re.search(r'\[6, 9, 7\].*\[2, 2, 0\].*`centre` to "peak"', warnings(job)["kernel_off_centre"])
    assert brightest == {False: (3, 8, 9), True: (5, 10, 9)}


@pytest.mark.parametrize("width", [0.3, 2, 4])
@pytest.mark.parametrize("background", [0, 0.05])
def test_an_off_centre_psf_is_noticed_at_any_width_and_under_noise(server, width, background):
    psf = spot((9, 15, 15), (6, 9, 7), width)
    psf = psf / psf.max() + background * (1 + 0.1 * np.random.default_rng(0).random(psf.shape))
    assert "kernel_off_centre" in planned(server, convolution(), data=sample((12, 20, 20)), psf=psf)


def test_a_psf_wrapped_round_its_corners_gets_a_warning(server):
    psf = np.fft.ifftshift(spot((15, 15), (7, 7)))
    assert "fftshift" in planned(server, convolution(), data=sample((20, 20)), psf=psf)["kernel_off_centre"]


@pytest.mark.parametrize(
    "psf",
    [
        spot((15, 15), (7, 7)),
        spot((16, 16), (8, 8)),
        spot((16, 16), (7.5, 7.5)),
        np.ones((9, 9)),
        np.diag(np.linspace(1.2, 1, 9)),
        np.array([[1.0, -1.0]]),
    ],
    ids=["odd", "even", "between pixels", "box", "streak", "difference"],
)
def test_a_centred_kernel_gets_no_such_warning(server, psf):
    assert "kernel_off_centre" not in planned(server, convolution(), data=sample((20, 20)), psf=psf)


def test_an_all_zero_psf_is_refused(server):
    reply = submit(server, convolution(), data=sample((20, 20)), psf=np.zeros((5, 5)))
    assert_refused(reply, 422, "all zeros")
    assert reply.json()["pointer"] == "/operator/kernel"


@pytest.mark.parametrize("has_coils", [False, True])
@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("is_shifted", [True, False])
def test_k_space_laid_out_against_centred_gets_a_warning(server, is_shifted, centred, has_coils):
    image = np.pad(np.ones((8, 10)), [(4, 4), (5, 5)])
    maps = np.stack([spot(image.shape, corner, 12) for corner in [(0, 0), (0, 19), (15, 0), (15, 19)]])
    data = np.fft.fft2(maps * image if has_coils else image)
    files = {"data": np.fft.fftshift(data, (-2, -1)) if is_shifted else data, **({"maps": maps} if has_coils else {})}
    operator = {"type": "fourier", "centred": centred, **({"sensitivities": {"part": "maps"}} if has_coils else {})}
    message = warnings(solved(server, {"operator": operator}, **files)).get("kspace_not_centred")
    if is_shifted == centred:
        assert message is None
    else:
        assert re.search("corners.*`centred` to false" if centred else "middle.*`centred` to true", message or "")


@pytest.mark.parametrize(
    ("maps", "data", "mend"),
    [
        ((16, 20, 4), (4, 16, 20), "maps' last axis"),
        ((4, 16, 20), (16, 20, 4), "data's last axis"),
        ((3, 16, 20), (4, 16, 20), "same number of coils"),
    ],
)
def test_coil_maps_in_another_order_are_refused(server, maps, data, mend):
    spec = {"operator": {"type": "fourier", "sensitivities": {"part": "maps"}}}
    reply = submit(server, spec, data=sample(data, "complex64"), maps=sample(maps, "complex64"))
    assert_refused(reply, 422, f"{re.escape(str(list(maps)))}.*{re.escape(str(list(data)))}.*coils first.*{mend}")
    assert reply.json()["pointer"] == "/operator/sensitivities"


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize("shape", [(16, 20, 3), (5, 16, 20)])
def test_a_2d_psf_with_a_3d_array_names_channel_axis(server, shape, boundary):
    assert_refused(submit(server, convolution(boundary=boundary), data=sample(shape), psf=BLUR), 422, "`channel_axis`")


def test_an_rgb_png_with_a_2d_psf_just_works(server):
    truth = np.full((20, 24, 3), 30.0)
    truth[4:12, 5:15, 0] = truth[8:17, 10:20, 1] = truth[:, :6, 2] = 220
    blurred = scipy.ndimage.convolve(truth, BLUR[..., None], mode="nearest").round().astype("uint8")
    png = saved(Image.fromarray(blurred).save, "image.png")
    job = solved(server, {**convolution(), "regulariser": {"type": "tv", "weight": 0.1}}, data=png, psf=BLUR)
    assert (job["result"]["outputs"]["solution"]["channel_axis"], job["warnings"]) == (2, [])
    assert np.linalg.norm(solution(server, job) - truth) < 0.1 * np.linalg.norm(blurred - truth)


@pytest.mark.parametrize("regulariser", [TV, "tv", None], ids=["weighted", "automatic", "none"])
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
def test_an_all_zero_image_under_poisson_gives_zeros(server, boundary, regulariser):
    spec = {**convolution(boundary=boundary), "fidelity": "poisson", "regulariser": regulariser}
    job = solved(server, spec, data=np.zeros((16, 20), "uint16"), psf=BLUR)
    assert job["result"]["stop"] == "converged"
    assert_same(solution(server, job), np.zeros((16, 20)))


@pytest.mark.parametrize("channel_axis", [None, 2])
def test_negative_counts_are_refused_with_how_many_and_where(server, channel_axis):
    counts = np.full((6, 7, 3), 5.0)
    counts[1, 4, 2], counts[3, 0, 1], counts[0, 0, 0] = -2, -0.5, np.nan
    reply = submit(server, {"fidelity": "poisson", "channel_axis": channel_axis}, data=counts)
    assert_refused(reply, 422, r"2 negative counts \(-2 at \[1, 4, 2\], -0.5 at \[3, 0, 1\]\)")
    assert reply.json()["pointer"] == "/data"


def test_a_uint16_image_that_sharpens_past_65535_is_never_wrapped(server):
    truth = np.full((21, 21), 1000.0)
    truth[10, 10] = 200_000
    blurred = scipy.ndimage.convolve(truth, BLUR).round().astype("uint16")
    job = solved(server, convolution(), data=saved(lambda path: tifffile.imwrite(path, blurred)), psf=BLUR)
    values = solution(server, job)
    assert values[10, 10] == pytest.approx(200_000, rel=0.01)
    tiff, png = [server.download(job["result"]["outputs"]["solution"]["id"], format) for format in ["tiff", "png"]]
    assert_same(tifffile.imread(io.BytesIO(tiff.content)), values.astype("float32"))
    assert np.asarray(Image.open(io.BytesIO(png.content)))[10, 10] == 65535
    assert "clipped" in png.headers["Resolvent-Loss"]
