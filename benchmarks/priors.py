"""Measures the denoisers, and writes their part of papers.md with those of blind deconvolution and fusion.

python priors.py BINARY DATA_FOLDER [--docs DIR]

DATA_FOLDER holds cameraman.png, house.png, levin-kernels.mat and jasper-ridge.mat. Exits with 1 if the mixture or
blind deconvolution falls short.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import blind
from experiments.blurs import GAUSSIAN, RATIONAL, blur, squared_radii, uniform
from experiments.page import prose, table
from papers import PRIORS_HEADING, machine
from race.server import Server, fresh_server
from scenarios.service import Array, Json
from sweeps.problems import classic, sample

ROOT = Path(__file__).resolve().parents[1]
BINOMIAL = np.array([1, 4, 6, 4, 1.0])
# Each kernel with its noise's variance; none stands for a blurred SNR of 40 dB.
SCENARIOS: tuple[tuple[Array, float | None], ...] = (
    (RATIONAL, 2),
    (RATIONAL, 8),
    (uniform(9), None),
    (np.outer(BINOMIAL, BINOMIAL), 49),
    (GAUSSIAN, 4),
    (np.exp(-squared_radii(25) / (2 * 0.4**2)), 64),
)
IMAGES = ("cameraman", "house")
PRINTED = {
    "IDD-BM3D": (8.85, 7.12, 10.45, 3.98, 4.31, 4.89, 9.95, 8.55, 12.89, 5.79, 5.74, 7.13),
    "ADMM-GMM": (8.39, 6.36, 9.80, 3.47, 4.16, 4.88, 9.66, 8.22, 12.43, 5.50, 5.42, 6.82),
}
MARGIN_DB, MOST_SECONDS = 0.3, 15
REGULARISERS: dict[str, Json] = {
    **{name: {"type": "denoiser", "denoiser": name} for name in ("gmm", "collaborative", "dictionary")},
    "tv": {"type": "tv"},
}
TEXT_SCENARIOS = (1, 3, 4)
SHAKEN_SAMPLES = ("coffee", "chelsea", "astronaut", "brick")


@dataclass(frozen=True)
class Restored:
    gain: float
    seconds: float
    data: Array
    image: Array


def restore(server: Server, truth: Array, scenario: int, regulariser: Json) -> Restored:
    kernel, variance = SCENARIOS[scenario - 1]
    data = blur(truth, kernel / kernel.sum())
    data += np.random.default_rng(scenario).normal(0, np.sqrt(variance or data.var() / 1e4), data.shape)
    operator = {"type": "convolution", "kernel": kernel / kernel.sum(), "boundary": "periodic"}
    spec = {"data": data, "operator": operator, "regulariser": regulariser, "reference": truth}
    job = server.service.solve(server.upload(spec))
    result = job["result"]
    if result["stop"] != "converged":
        raise SystemExit(f"{regulariser} stopped at {result['stop']} in scenario {scenario}")
    seconds = result["seconds"]["precompute"] + result["seconds"]["solve"]
    return Restored(result["quality"]["isnr"], seconds, data, server.service.output(job))


def save_strip(images: list[Array], path: Path) -> None:
    strip = np.hstack([np.pad(image, ((0, 0), (0, 4)), constant_values=255) for image in images])[:, :-4]
    Image.fromarray(strip.clip(0, 255).round().astype(np.uint8)).save(path, optimize=True)


def photographs(server: Server, folder: Path, docs: Path) -> tuple[list[str], bool]:
    truths = [classic(folder, name) for name in IMAGES]
    cases = [(truth, scenario) for truth in truths for scenario in range(1, len(SCENARIOS) + 1)]
    runs = {name: [restore(server, *case, regulariser) for case in cases] for name, regulariser in REGULARISERS.items()}
    gains = {f"{name}, printed": list(row) for name, row in PRINTED.items()}
    gains |= {f"`{name}`": [run.gain for run in row] for name, row in runs.items()}
    slowest = {f"`{name}`": max(run.seconds for run in row) for name, row in runs.items()}
    rows = [
        [name, *(f"{gain:.2f}" for gain in (*row, np.mean(row))), f"{slowest[name]:.1f}" if name in slowest else "–"]
        for name, row in gains.items()
    ]
    columns = [f"{name[0].upper()}{scenario}" for name in IMAGES for scenario in range(1, len(SCENARIOS) + 1)]
    is_met = np.mean(gains["`gmm`"]) >= np.mean(PRINTED["ADMM-GMM"]) - MARGIN_DB and slowest["`gmm`"] < MOST_SECONDS
    return [
        "### Plug-and-play deblurring",
        prose("""The gain in dB (ISNR) on Cameraman (C) and House (H), both 256² under a periodic blur, with default
            settings. The scenarios are IDD-BM3D's: the kernel 1/(1 + i² + j²) with a noise variance of 2 (1) and 8
            (2); a 9×9 box at a blurred SNR of 40 dB (3); the 5×5 binomial with 49 (4); Gaussians of width 1.6 with 4
            (5) and 0.4 with 64 (6). The defaults were chosen on two other crops and on one of House, with a look at
            four of the scenarios on both whole images. No prior was trained on either."""),
        table(["method", *columns, "mean", "slowest (s)"], rows),
        *picture(server, docs),
    ], bool(is_met)


def picture(server: Server, docs: Path) -> list[str]:
    """Of a photograph that may be distributed, which the two above may not."""
    runs = [restore(server, sample("camera", 256), 3, REGULARISERS[name]) for name in ("tv", "gmm", "collaborative")]
    strip = [runs[0].data, *(run.image for run in runs)]
    save_strip([image[20:220, 30:230] for image in strip], docs / "papers/denoisers.png")
    return [
        "Scenario 3 on [a CC0 photograph](../crates/cli/assets/README.md): the data, `tv`, `gmm` and `collaborative`.",
        "![A blurred photograph and three restorations](papers/denoisers.png)",
    ]


def page(words: list[str], side: int) -> Image.Image:
    image = Image.new("L", (side, side), 255)
    for line, top in enumerate(range(0, side, 18)):
        ImageDraw.Draw(image).text((2, top), " ".join(words[20 * line :][:20]), font=ImageFont.load_default(15), fill=0)
    return image


def text(server: Server, binary: Path, docs: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        page((ROOT / "LICENSE-APACHE").read_text().split(), 512).save(f"{scratch}/page.png")
        subprocess.run([binary, "prior", "train", "page.png", "-o", "prior.npy"], cwd=scratch, check=True)
        trained = np.load(f"{scratch}/prior.npy")
    truth = np.asarray(page((ROOT / "LICENSE-MIT").read_text().split(), 128), float)
    priors: dict[str, Json] = {"generic": {}, "trained on text": {"prior": trained}}
    runs = {
        name: [restore(server, truth, scenario, {"type": "denoiser"} | prior) for scenario in TEXT_SCENARIOS]
        for name, prior in priors.items()
    }
    save_strip([runs["generic"][1].data, *(row[1].image for row in runs.values()), truth], docs / "papers/text.png")
    rows = [[name, *(f"{run.gain:.2f}" for run in row)] for name, row in runs.items()]
    return [
        "### A prior for text",
        prose("""`resolvent prior train`, with its defaults, learns from one 512² page. The gain in dB is on a 128² page
            of another text in the same font. The tutorial's text images are not available, so its figures do not
            compare; there, a prior for text gains 2.6 to 6.8 dB more than IDD-BM3D."""),
        table(["prior", *(f"scenario {scenario}" for scenario in TEXT_SCENARIOS)], rows),
        "![Scenario 3: the data, the generic prior, the prior for text, and the truth](papers/text.png)",
    ]


def camera_shake(server: Server, folder: Path) -> tuple[list[str], bool]:
    rows = blind.survey(server, folder, IMAGES, known=True) | blind.survey(server, folder, SHAKEN_SAMPLES)
    rows |= {f"{name}, `shape` + 6": row for name, row in blind.survey(server, folder, IMAGES, margin=6).items()}
    return [
        "### Blind deconvolution",
        prose("""Each 256² image is blurred by Levin's eight measured kernels, with its edges cut off and noise of σ = 1
            in 255. The job has `tv`, the kernel's true `shape` unless stated, and one set of defaults. The gain in dB
            is over the data, each at its best shift by whole pixels and without a border of 10. The aim is 3 dB on
            seven kernels. The last four images are scikit-image's; `brick`, all thin parallel lines, shows the method
            failing. The defaults were chosen with these kernels in view, so the figures are not held out.
            `benchmarks/blind.py` measures other images and noise levels."""),
        blind.gains_table(rows),
    ], all(blind.passes(rows[name]) >= blind.LEAST_PASSES for name in IMAGES)


def fusion(server: Server, folder: Path) -> list[str]:
    example = [sys.executable, str(ROOT / "examples/hyperspectral_fusion.py"), server.service.url]
    measured = subprocess.run([*example, folder / "jasper-ridge.mat"], check=True, stdout=subprocess.PIPE, text=True)
    return [
        "### Hyperspectral fusion",
        prose("""[The example](../examples/hyperspectral_fusion.py) blurs Jasper Ridge (100² pixels, 198 bands), keeps
            every fourth pixel and adds noise at 30 dB. The sharp image has one band or four, at 40 dB. A subspace of
            six dimensions comes from the blurred cube, the mixture is learned from the sharp image, and the weights
            are automatic. Lower ERGAS and SAM are better, and higher SRE. The tutorial's scene is another, so its
            figures do not compare."""),
        measured.stdout,
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="the folder of papers.md and papers/")
    args = parser.parse_args()

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinds, so that no server is left running
    introduction = prose(f"""The tutorial's last part. None of these problems is convex; see [denoisers](denoisers.md)
        and [blind deconvolution](blind.md). `python benchmarks/priors.py BINARY DATA_FOLDER`
        writes this part, and ran on {machine()}.
        It also needs `house.png`, `levin-kernels.mat` and `jasper-ridge.mat`.""")
    with fresh_server(args.binary.resolve()) as server:
        deblurring, is_met = photographs(server, args.data_folder, args.docs)
        shake, is_undone = camera_shake(server, args.data_folder)
        on_text = text(server, args.binary.resolve(), args.docs)
        parts = [*deblurring, *on_text, *shake, *fusion(server, args.data_folder)]
    path = args.docs / "papers.md"
    before = path.read_text(encoding="utf-8").partition(PRIORS_HEADING)[0]
    whole = (before, PRIORS_HEADING, introduction, *parts)
    path.write_text("\n\n".join(part.strip() for part in whole) + "\n", encoding="utf-8")
    return 0 if is_met and is_undone else 1


if __name__ == "__main__":
    sys.exit(main())
