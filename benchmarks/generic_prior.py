"""Trains the bundled generic prior on scikit-image's public-domain and CC0 photographs.

python generic_prior.py BINARY

It rewrites crates/priors/assets/generic.npy, which the next build takes in.
"""

import argparse
import subprocess
from pathlib import Path

import skimage.data

# Its `camera` is left out: it resembles the Cameraman that the results are measured on.
# Each image gives as many patches, so those with sharp edges are listed twice.
IMAGES = (*sorted(("astronaut.png", "coffee.png", "rocket.jpg") * 2), "brick.png", "chelsea.png", "coins.png")
SETTINGS = ("--components", "160", "--rounds", "30", "--patches", "100000", "--augment")
OUTPUT = Path(__file__).resolve().parents[1] / "crates/priors/assets/generic.npy"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    images = [Path(skimage.data.data_dir, name) for name in IMAGES]
    return subprocess.call([parser.parse_args().binary, "prior", "train", *images, *SETTINGS, "-o", OUTPUT])


if __name__ == "__main__":
    raise SystemExit(main())
