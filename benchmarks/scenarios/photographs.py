"""Deblurring photographs."""

from pathlib import Path

import numpy as np
import scipy.ndimage
import skimage.data
import skimage.io

from scenarios.outcome import Outcome, psnr, rms
from scenarios.service import Service

BOX_BLUR = np.full((9, 9), 1 / 81)
NOISE = 0.56
GREY_RANGE = (0, 255)

CAMERAMAN_WEIGHT = 0.02
CAMERAMAN_ISNR_DB = 8.15

CROP_WEIGHT = 0.02
CROP_WINDOW = np.s_[80:336, 130:386]
CROP_BORDER = 8
CROP_BORDER_RATIO = 1.5


def cameraman(service: Service, folder: Path) -> Outcome:
    """The standard periodic deblurring test, which also exercises the event stream and the operator cache."""
    truth = skimage.io.imread(folder / "cameraman.png").astype(float)
    data = scipy.ndimage.convolve(truth, BOX_BLUR, mode="wrap") + np.random.default_rng(0).normal(0, NOISE, truth.shape)
    spec = {
        "data": service.upload(data),
        "operator": {"type": "convolution", "kernel": service.upload(BOX_BLUR), "boundary": "periodic"},
        "regulariser": {"type": "tv", "weight": CAMERAMAN_WEIGHT},
        "reference": service.upload(truth),
    }
    job = service.start(spec)
    events = list(service.event_names(job))
    job = service.finish(job)
    second = service.solve(spec | {"regulariser": {"type": "tv", "weight": 2 * CAMERAMAN_WEIGHT}})

    solution = service.output(job)
    isnr, reported = psnr(solution, truth) - psnr(data, truth), job["result"]["quality"]["isnr"]
    progress, cache = events.count("progress"), second["result"]["cache"]
    restored = isnr >= CAMERAMAN_ISNR_DB and abs(isnr - reported) < 0.01
    return Outcome(
        job,
        measured=f"ISNR {isnr:.2f} dB (reported {reported:.2f}); {progress} progress events; second job: cache {cache}",
        target=f"ISNR ≥ {CAMERAMAN_ISNR_DB} dB; progress events; cache hit",
        met=restored and progress >= 2 and events[-1] == "done" and cache == "hit",
        panels={"truth": truth, "data": data, f"solution, ISNR {isnr:.2f} dB": solution},
        limits=GREY_RANGE,
    )


def crop(service: Service, _folder: Path) -> Outcome:
    """A window on a larger blurred scene: as in any real photograph, light from outside reaches its border."""
    scene = skimage.data.camera().astype(float)
    truth = scene[CROP_WINDOW]
    data = scipy.ndimage.convolve(scene, BOX_BLUR)[CROP_WINDOW] + np.random.default_rng(0).normal(0, NOISE, truth.shape)
    blur = {"type": "convolution", "kernel": service.upload(BOX_BLUR)}
    spec = {"data": service.upload(data), "regulariser": {"type": "tv", "weight": CROP_WEIGHT}}
    job = service.solve(spec | {"operator": blur})
    default = service.output(job)
    periodic = service.output(service.solve(spec | {"operator": blur | {"boundary": "periodic"}}))

    inside = np.zeros(truth.shape, bool)
    inside[CROP_BORDER:-CROP_BORDER, CROP_BORDER:-CROP_BORDER] = True
    border, interior = rms((default - truth)[~inside]), rms((default - truth)[inside])
    wrapped_border, wrapped_interior = rms((periodic - truth)[~inside]), rms((periodic - truth)[inside])
    return Outcome(
        job,
        measured=(
            f"RMS error {border:.1f} in the {CROP_BORDER}-pixel border, {interior:.1f} inside; "
            f"periodic {wrapped_border:.1f} and {wrapped_interior:.1f}"
        ),
        target=f"border ≤ {CROP_BORDER_RATIO} × inside, and below periodic",
        met=border <= CROP_BORDER_RATIO * interior and border < wrapped_border,
        panels={"truth": truth, "data": data, "default boundary": default, "periodic boundary": periodic},
        limits=GREY_RANGE,
    )
