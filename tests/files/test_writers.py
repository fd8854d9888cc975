# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Each download format, opened by its field's own reader."""

import io

import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from file_checks import COMPLEXES, DTYPES, accepted, assert_reads, assert_refused, assert_same, npy, sample, saved
from PIL import Image

SHAPES = [(7,), (5, 7), (1, 7), (3, 5, 7), (5, 7, 3), (5, 7, 1), (2, 3, 5, 7), (2, 1, 5, 4)]
CASES: list[tuple[tuple[int, ...], str]] = [((5, 7), dtype) for dtype in DTYPES]
CASES += [(shape, dtype) for shape in SHAPES if shape != (5, 7) for dtype in ["uint16", "float64", "complex64"]]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{'x'.join(map(str, case[0]))}-{case[1]}")
def stored(server, request):
    array = sample(*request.param)
    return array, accepted(server.upload(npy(array)))["id"]


def store(server, array):
    return accepted(server.upload(npy(array)))["id"]


def fetch(server, array_id, format):
    """The file, and what it says it lost."""
    reply = server.download(array_id, format)
    assert reply.status_code == 200, reply.text
    return io.BytesIO(reply.content), reply.headers.get("Resolvent-Loss")


def test_npy(server, stored):
    array, array_id = stored
    np.testing.assert_array_equal(server.array(array_id), array, strict=True)


def test_json(server, stored):
    array, array_id = stored
    lists = server.download(array_id, "json").json()
    values = np.array(lists["real"]) + 1j * np.array(lists["imag"]) if array.dtype.kind == "c" else np.array(lists)
    assert_same(values.astype(array.dtype), array)


def test_csv(server, stored):
    array, array_id = stored
    if array.ndim > 2:
        return assert_refused(server.download(array_id, "csv"), 422, "two dimensions")
    values = np.loadtxt(fetch(server, array_id, "csv")[0], array.dtype, delimiter=",", ndmin=array.ndim)
    assert_same(values, array)


def test_tiff(server, stored):
    array, array_id = stored
    if array.dtype.kind == "c":
        return assert_refused(server.download(array_id, "tiff"), 422, "complex")
    file, loss = fetch(server, array_id, "tiff")
    expected = array if array.dtype in ("uint8", "uint16") else array.astype("float32")
    np.testing.assert_array_equal(tifffile.imread(file), expected, strict=True)
    assert (loss is None) == np.array_equal(expected, array)
    assert_reads(server, file.getvalue(), expected, channel_axis=None)


def test_mat(server, stored):
    array, array_id = stored
    values = scipy.io.loadmat(fetch(server, array_id, "mat")[0])["data"]
    assert_same(values, array[:, None] if array.ndim == 1 else array)
    assert values.dtype == {"bool": "uint8", "float16": "float32"}.get(array.dtype.name, array.dtype)


def test_fits(server, stored):
    array, array_id = stored
    if array.dtype.kind == "c":
        return assert_refused(server.download(array_id, "fits"), 422, "complex")
    with fits.open(fetch(server, array_id, "fits")[0]) as units:
        units.verify("exception")
        assert_same(units[0].data, array)


def test_nifti(server, stored):
    array, array_id = stored
    file = fetch(server, array_id, "nii")[0].getvalue()
    assert nibabel.Nifti1Header.diagnose_binaryblock(file[:348]) == ""
    assert_same(np.asarray(nibabel.Nifti1Image.from_bytes(file).dataobj), array)


def test_cfl(server, stored):
    array, array_id = stored
    comment, sizes = server.download(array_id, "hdr").text.splitlines()
    shape = [int(side) for side in sizes.split()]
    assert (comment, shape) == ("# Dimensions", [*array.shape, *[1] * (16 - array.ndim)])
    file, loss = fetch(server, array_id, "cfl")
    values = np.frombuffer(file.getvalue(), "<c8").reshape(array.shape, order="F")
    assert_same(values, array.astype("complex64"))
    assert (loss is None) == np.array_equal(values, array)


@pytest.mark.parametrize(("shape", "dtype"), [((5, 7), "uint8"), ((5, 7), "uint16"), ((5, 7, 3), "uint8")])
def test_png_of_counts_is_exact(server, shape, dtype):
    file, loss = fetch(server, store(server, sample(shape, dtype)), "png")
    assert_same(np.asarray(Image.open(file)), sample(shape, dtype))
    assert loss is None


@pytest.mark.parametrize("dtype", ["float32", "float64", *COMPLEXES])
def test_png_says_that_it_rescaled(server, dtype):
    levels = np.arange(256).reshape(8, 32)
    array = (levels / 255 * (1j if dtype in COMPLEXES else 1)).astype(dtype)
    file, loss = fetch(server, store(server, array), "png")
    image = Image.open(file)
    assert_same(np.asarray(image), levels)
    assert "rescaled" in loss and ("modulus" in loss) == (dtype in COMPLEXES)
    assert image.info["Comment"] == loss


@pytest.mark.parametrize("shape", [(7,), (4, 5, 7), (2, 3, 5, 7)])
def test_png_holds_one_image(server, shape):
    assert_refused(server.download(store(server, sample(shape)), "png"), 422, "one grey or RGB image")


def test_a_tiff_stack_has_a_float_page_for_each_slice(server):
    array = sample((3, 5, 7), "float32")
    image = Image.open(fetch(server, store(server, array), "tiff")[0])
    for index, plane in enumerate(array):
        image.seek(index)
        assert_same(np.asarray(image), plane)


@pytest.mark.parametrize(("shape", "axes"), [((5, 7, 3), "YXS"), ((3, 5, 7), "CYX"), ((2, 4, 5, 7), "ZCYX")])
def test_tiff_keeps_the_channel_axis(server, shape, axes):
    array, kind = sample(shape, "float32"), "rgb" if "S" in axes else "minisblack"
    first = accepted(
        server.upload(saved(lambda path: tifffile.imwrite(path, array, photometric=kind, metadata={"axes": axes})))
    )
    file, _ = fetch(server, first["id"], "tiff")
    assert_same(tifffile.imread(file), array)
    assert_reads(server, file.getvalue(), array, channel_axis=axes.replace("S", "C").index("C"))


def test_a_long_side_makes_nifti_2(server):
    array = sample((40000, 2), "uint8")
    file = fetch(server, store(server, array), "nii")[0].getvalue()
    assert_same(np.asarray(nibabel.Nifti2Image.from_bytes(file).dataobj), array)


def test_nan_and_infinity_survive(server):
    array = np.array([[1.5, np.nan], [np.inf, -np.inf]])
    array_id = store(server, array)
    for format, read in {
        "csv": lambda file: np.loadtxt(file, delimiter=","),
        "tiff": tifffile.imread,
        "mat": lambda file: scipy.io.loadmat(file)["data"],
        "fits": fits.getdata,
        "nii": lambda file: nibabel.Nifti1Image.from_bytes(file.getvalue()).get_fdata(),
    }.items():
        assert_same(read(fetch(server, array_id, format)[0]), array)


@pytest.mark.parametrize("format", ["tiff", "cfl"])
def test_a_value_beyond_float32_is_refused(server, format):
    assert_refused(server.download(store(server, np.array([[1e300, 1]])), format), 422, "beyond")


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_text_keeps_every_digit_of_a_long_integer(server, dtype):
    array = np.array([np.iinfo(dtype).min, 2**53 + 1, np.iinfo(dtype).max], dtype)
    array_id = store(server, array)
    assert server.download(array_id, "json").json() == array.tolist()
    assert [int(line) for line in server.download(array_id, "csv").text.split()] == array.tolist()
