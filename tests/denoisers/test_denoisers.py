"""Plug-and-play through the real binary, on a small drawn scene."""

import io
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

SIDE = 64
BOX = np.full((5, 5), 1 / 25)


def scene():
    """Shading, stripes and a disc, which total variation turns into steps."""
    rows, columns = np.indices((SIDE, SIDE))
    image = 120 + 50 * np.sin(2 * np.pi * rows / SIDE) * np.cos(2 * np.pi * columns / SIDE)
    image += 30 * np.sin((rows + 2 * columns) / 2.5) * (abs(rows - 46) < 12) * (abs(columns - 32) < 24)
    return image + 70 * ndimage.gaussian_filter(1.0 * (np.hypot(rows - 18, columns - 40) < 11), 0.5)


def noisy(image, sigma):
    return image + np.random.default_rng(0).normal(0, sigma, image.shape)


def blurred(image, sigma=1.5):
    kernel = BOX.reshape(BOX.shape + (1,) * (image.ndim - 2))
    return noisy(ndimage.convolve(image, kernel, mode="wrap"), sigma)


def stored(server, value):
    if isinstance(value, dict):
        return {name: stored(server, inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [stored(server, inner) for inner in value]
    if not isinstance(value, np.ndarray):
        return value
    file = io.BytesIO()
    np.save(file, value)
    return {"id": server.upload(file.getvalue()).json()["id"]}


def post(server, spec):
    return server.request("POST", "/v1/jobs", json=stored(server, spec), headers={"Prefer": "wait=110"})


def solve(server, spec):
    job = post(server, spec).json()
    assert job.get("state") == "succeeded", job
    return job, server.array(job["result"]["outputs"]["solution"]["id"])


def decibels(found, truth):
    return 10 * np.log10(np.mean(abs(truth) ** 2) / np.mean(abs(found - truth) ** 2))


PERIODIC = {"type": "convolution", "kernel": BOX, "boundary": "periodic"}


def problems():
    truth, rng = scene(), np.random.default_rng(1)
    lines = np.zeros((SIDE, SIDE), bool)
    lines[rng.random(SIDE) < 0.35] = lines[27:38] = True
    k_space = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho"))
    colour = truth[..., None] * [1, 0.8, 0.5] + [0, 20, 60]
    stack = np.stack([truth, truth.T])
    return {
        "denoising": (truth, {"data": noisy(truth, 12)}),
        "unknown boundary": (
            truth[2:-2, 2:-2],
            {"data": blurred(truth)[2:-2, 2:-2], "operator": {"type": "convolution", "kernel": BOX}},
        ),
        "inpainting": (truth, {"data": np.where(rng.random(truth.shape) < 0.4, truth, np.nan)}),
        "super-resolution": (
            truth,
            {"data": blurred(truth, 0.5)[::2, ::2], "operator": [PERIODIC, {"type": "downsample", "factor": 2}]},
        ),
        "mri": (truth, {"data": noisy(k_space, 2) * lines, "operator": {"type": "fourier", "mask": lines}}),
        "poisson": (
            truth,
            {"data": rng.poisson(blurred(truth, 0)).astype(float), "operator": PERIODIC, "fidelity": "poisson"},
        ),
        "colour": (colour, {"data": blurred(colour), "operator": PERIODIC, "channel_axis": -1}),
        "stack": (stack, {"data": noisy(stack, 12)}),
    }


@pytest.mark.parametrize("name", problems())
def test_the_default_denoiser_beats_total_variation(server, name):
    truth, spec = problems()[name]
    job, found = solve(server, spec | {"regulariser": "denoiser"})
    assert job["result"]["stop"] == "converged"
    assert decibels(found, truth) > decibels(solve(server, spec | {"regulariser": "tv"})[1], truth) + 0.5


@pytest.mark.parametrize(
    "fields",
    [{"denoiser": "collaborative"}, {"denoiser": "dictionary"}, {"prior": "auto"}, {"adapt": False}],
    ids=str,
)
def test_every_denoiser_converges_to_more_than_total_variation_gives(server, fields):
    spec = {"data": blurred(scene()), "operator": PERIODIC}
    job, found = solve(server, spec | {"regulariser": {"type": "denoiser"} | fields})
    assert job["result"]["stop"] == "converged"
    assert decibels(found, scene()) > decibels(solve(server, spec | {"regulariser": "tv"})[1], scene()) + 0.5


def test_the_result_says_what_it_is(server):
    data, bounds = blurred(scene()), {"type": "box", "lower": 90, "upper": 180}
    job, found = solve(server, {"data": data, "operator": PERIODIC, "regulariser": "denoiser", "constraints": bounds})
    misfit = 0.5 * np.sum((ndimage.convolve(found, BOX, mode="wrap") - data) ** 2)
    assert job["result"]["objective"] == pytest.approx(misfit, rel=1e-6)
    assert job["result"]["gap"] is None
    assert "not_convex" in [warning["code"] for warning in job["warnings"]]
    assert (found.min(), found.max()) == (90, 180)


def test_the_scale_of_the_data_changes_nothing(server):
    def restored(scale):
        return solve(server, {"data": scale * blurred(scene()), "operator": PERIODIC, "regulariser": "denoiser"})[1]

    plain = restored(1)
    assert all(decibels(restored(scale) / scale, plain) > 55 for scale in (1e-6, 1e6))


def test_a_larger_weight_fits_the_data_less(server):
    def misfit(weight):
        spec = {"data": noisy(scene(), 12), "regulariser": {"type": "denoiser", "weight": weight}}
        return solve(server, spec)[0]["result"]["objective"]

    assert misfit(10) < misfit(100) < misfit(1000)


@pytest.mark.parametrize("denoiser", ["gmm", "collaborative", "dictionary"])
@pytest.mark.parametrize("data", [np.zeros((9, 9)), np.full((2, 3), 7.0)], ids=["zeros", "tiny"])
def test_a_flat_image_stays_flat(server, denoiser, data):
    job, found = solve(server, {"data": data, "regulariser": {"type": "denoiser", "denoiser": denoiser}})
    assert job["result"]["stop"] == "converged"
    np.testing.assert_allclose(found, data, atol=1e-4)


@pytest.mark.parametrize("denoiser", ["gmm", "collaborative", "dictionary"])
def test_a_guide_brings_back_what_noise_hides(server, denoiser):
    def quality(**fields):
        spec = {"data": noisy(scene(), 40), "regulariser": {"type": "denoiser", "denoiser": denoiser} | fields}
        return decibels(solve(server, spec)[1], scene())

    assert quality(guide=3 - 0.01 * scene()) > quality()


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"data": np.arange(9.0)}, "/regulariser", "needs images"),
        ({"formulation": {"type": "constrained", "noise": 1}}, "/formulation", "penalised"),
        ({"solver": {"algorithm": "fista"}}, "/solver/algorithm", "admm"),
        ({"solver": {"path": 3}}, "/solver/path", "no path"),
        ({"regulariser": {"type": "denoiser", "prior": np.ones((3, 4))}}, "/regulariser/prior", "prior train"),
        ({"regulariser": {"type": "denoiser", "guide": np.ones((3, 4))}}, "/regulariser/guide", "[9, 9]"),
        (
            {"regulariser": {"type": "denoiser", "denoiser": "collaborative", "prior": "auto"}},
            "/regulariser/denoiser",
            "no prior",
        ),
    ],
)
def test_what_cannot_work_is_refused(server, change, pointer, words):
    reply = post(server, {"data": np.ones((9, 9)), "regulariser": "denoiser"} | change)
    assert (reply.status_code, reply.json()["pointer"]) == (422, pointer)
    assert words in reply.json()["detail"]


def page(seed, side):
    rng, image = np.random.default_rng(seed), Image.new("L", (side, side), 255)
    for top in range(0, side, 16):
        line = "".join(rng.choice(list("etaoinshrdlu  "), side // 5))
        ImageDraw.Draw(image).text((0, top), line, font=ImageFont.load_default(14), fill=0)
    return image


@pytest.mark.parametrize("kind", ["gmm", "dictionary"])
def test_a_prior_trained_on_text_beats_the_generic_one_on_other_text(server, binary, tmp_path, kind):
    page(1, 256).save(tmp_path / "page.png")
    flags = ["--kind", kind, "--rounds", "8", "--patches", "20000", "-o", tmp_path / "prior.npy"]
    trained = subprocess.run(
        [binary, "prior", "train", tmp_path / "page.png", *flags], capture_output=True, text=True, check=False
    )
    assert trained.returncode == 0 and "round 8 of 8" in trained.stderr, trained.stderr

    truth = np.asarray(page(2, SIDE), float)

    def quality(**fields):
        regulariser = {"type": "denoiser", "denoiser": kind, "adapt": False} | fields
        spec = {"data": blurred(truth, 3), "operator": PERIODIC, "regulariser": regulariser}
        return decibels(solve(server, spec)[1], truth)

    assert quality(prior=np.load(tmp_path / "prior.npy")) > quality() + 0.5


def test_training_names_a_file_that_is_no_image(binary, tmp_path):
    np.save(tmp_path / "line.npy", np.arange(9.0))
    command = [binary, "prior", "train", tmp_path / "line.npy", "-o", tmp_path / "prior.npy"]
    refused = subprocess.run(command, capture_output=True, text=True, check=False)
    assert refused.returncode == 1 and "line.npy" in refused.stderr and not (tmp_path / "prior.npy").exists()
