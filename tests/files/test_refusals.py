# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Files that are too large, or cut short."""

import gzip
import io
import struct
from pathlib import Path

import h5py
import hdf5storage
import mrcfile
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from astropy.io import fits
from file_checks import FIXTURES, accepted, assert_refused, envi_header, npy, sample, saved
from PIL import Image


def hdf5(path, array):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=array, compression="gzip")


COMPRESSED = {
    "a.npy.gz": lambda path, array: Path(path).write_bytes(gzip.compress(npy(array))),
    "a.npz": np.savez_compressed,
    "a.mat": lambda path, array: scipy.io.savemat(path, {"x": array}, do_compression=True),
    "cell.mat": lambda path, array: scipy.io.savemat(path, {"x": {"y": array}}, do_compression=True),
    "v73.mat": lambda path, array: hdf5storage.savemat(path, {"x": array}),
    "a.h5": hdf5,
    "a.png": lambda path, array: Image.fromarray(array).save(path),
    "a.jpg": lambda path, array: Image.fromarray(array).save(path),
    "deflate.tif": lambda path, array: tifffile.imwrite(path, array, compression="zlib"),
    "a.nii.gz": lambda path, array: nibabel.Nifti1Image(array, np.eye(4)).to_filename(path),
    "rice.fits": lambda path, array: fits.CompImageHDU(array).writeto(path),
}
PLAIN = {
    "a.npy": np.save,
    "plain.mat": lambda path, array: scipy.io.savemat(path, {"x": array}),
    "a.tif": tifffile.imwrite,
    "a.fits": fits.writeto,
    "a.nii": COMPRESSED["a.nii.gz"],
    "a.mrc": mrcfile.write,
    "a.mtx": scipy.io.mmwrite,
}
WRITERS = {**COMPRESSED, **PLAIN}


def written(name, array):
    return saved(lambda path: WRITERS[name](path, array), name)


@pytest.fixture(scope="module")
def few_elements(serve):
    return serve("--max-elements", "1000")


@pytest.fixture(scope="module")
def few_bytes(serve):
    return serve("--max-upload", "200kB")


@pytest.mark.parametrize("name", WRITERS)
def test_the_element_limit_is_exact(few_elements, name):
    accepted(few_elements.upload(written(name, sample((25, 40), "uint8"))))
    assert_refused(few_elements.upload(written(name, sample((13, 77), "uint8"))), 413, "limit of 1000 elements")


def test_text_has_the_element_limit(few_elements):
    for text in [b"1.5\n" * 1001, str([1.5] * 1001).encode()]:
        assert_refused(few_elements.upload(text), 413, "limit of 1000 elements")


def claims(side):
    """Short files whose headers claim side × side values, each with any separate header."""
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (side, side)})
    nifti = nibabel.Nifti2Header()
    nifti.set_data_shape((side, side))
    cards = fits.Header({"SIMPLE": True, "BITPIX": 8, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side})
    small, sides = sample((5, 7), "uint8"), struct.pack("<2i", side, side)

    def tiff(path):
        tifffile.imwrite(path, small, metadata=None)
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ["ImageWidth", "ImageLength", "RowsPerStrip"]:
                file.pages.first.tags[tag].overwrite(side)

    def unwritten(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("x", (side, side), "f8", chunks=(8, 8))

    return {
        "npy": (file.getvalue(), None),
        "gzip": (gzip.compress(file.getvalue()), None),
        "nifti": (nifti.binaryblock + bytes(100), None),
        "fits": (cards.tostring().encode() + bytes(2880), None),
        "mrc": (sides + written("a.mrc", small)[8:], None),
        "mat": (written("plain.mat", small).replace(struct.pack("<2i", 5, 7), sides), None),
        "tiff": (saved(tiff), None),
        "hdf5": (saved(unwritten), None),
        "mtx": (f"%%MatrixMarket matrix array real general\n{side} {side}\n1\n".encode(), None),
        "envi": (bytes(100), envi_header((side, side, 1))),
        "bart": (bytes(100), f"# Dimensions\n{side} {side}\n".encode()),
    }


CLAIMS = claims(1_000_000)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_that_claims_too_much(few_elements, name):
    file, header = CLAIMS[name]
    assert_refused(few_elements.upload(file, header=header), 413, "limit of 1000 elements")


@pytest.mark.parametrize("name", COMPRESSED)
def test_a_file_that_expands_past_the_upload_limit(few_bytes, name):
    file = written(name, np.zeros((500, 1000), "uint8"))
    assert len(file) < 200_000
    assert_refused(few_bytes.upload(file), 413, "limit of 200000")


def test_gzipped_padding_counts(few_bytes):
    for start in [b"1.5,2\n", npy(np.zeros(3))]:
        assert_refused(few_bytes.upload(gzip.compress(start + b" " * 2_000_000)), 413, "expands past")


def test_a_fits_tile_that_expands_past_its_claim(few_bytes):
    unit = fits.CompImageHDU(np.zeros((1, 2_000_000), "uint8"), compression_type="GZIP_1")
    file = saved(unit.writeto).replace(b" 2000000 ", b"      20 ")
    assert_refused(few_bytes.upload(file), 413, "expands past")


def test_a_sparse_matrix_counts_only_its_entries(few_elements):
    file = saved(lambda path: scipy.sparse.save_npz(path, scipy.sparse.eye_array(500, format="csr")), "a.npz")
    assert_refused(few_elements.download(accepted(few_elements.upload(file))["id"]), 413, "limit")


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file(server, name):
    file = written(name, sample((90, 110), "uint8"))
    for kept in [0.3, 0.5, 0.8]:
        assert_refused(server.upload(file[: int(kept * len(file))]), 400, "truncated")


@pytest.mark.parametrize("name", ["envi_bil_bigendian.img", "bart_coils.cfl"])
def test_a_truncated_half_of_a_pair(server, name):
    data, header = (FIXTURES / name).read_bytes(), (FIXTURES / name).with_suffix(".hdr").read_bytes()
    assert_refused(server.upload(data[:-8], header=header), 400, "truncated")


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}], ids=str)
def test_a_truncated_stack_is_not_a_shorter_one(server, options):
    file = saved(lambda path: tifffile.imwrite(path, sample((6, 30, 40), "uint16"), **options))
    assert_refused(server.upload(file[: len(file) // 2]), 400, "truncated")


@pytest.mark.parametrize("name", WRITERS)
def test_damage_is_never_the_servers_fault(few_bytes, name):
    file, random = np.frombuffer(written(name, sample((9, 11), "uint8")), "uint8"), np.random.default_rng(1)
    for _ in range(12):
        damaged = file.copy()
        damaged[random.choice(np.flatnonzero(file), 3)] = random.integers(0, 256, 3)
        reply = few_bytes.upload(damaged.tobytes())
        assert reply.status_code in (201, 400, 413, 422), reply.text


def test_an_empty_file(server):
    assert_refused(server.upload(b""), 400, "empty")
