# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""FITS, NIfTI, MRC, ENVI and BART, as astropy, nibabel, mrcfile and Spectral Python write them."""

import gzip
import io

import mrcfile
import nibabel
import numpy as np
import pytest
import spectral.io.envi
from astropy.io import fits
from file_checks import COMPLEXES, REALS, accepted, assert_reads, assert_refused, envi_header, npy, sample, saved

IMAGE = sample((5, 7), "float32")


def units(*all):
    return saved(fits.HDUList(list(all)).writeto)


@pytest.mark.parametrize("dtype", REALS)
def test_fits_types(server, dtype):
    array = sample((3, 5, 7), dtype)
    assert_reads(server, units(fits.PrimaryHDU(array)), array, dtype=dtype, channel_axis=None)


def test_fits_extensions(server):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=IMAGE[0])])
    images = [fits.ImageHDU(IMAGE + index, name=name) for index, name in enumerate(["SCI", "ERR", "SCI"])]
    file = units(fits.PrimaryHDU(), table, *images)
    for variable, index in [(None, 0), ("sci", 0), ("ERR", 1), ("4", 2)]:
        assert_reads(server, file, IMAGE + index, variable)
    assert_refused(server.upload(file, "DQ"), 422, '"SCI", "ERR"')
    assert_refused(server.upload(units(fits.PrimaryHDU(), table)), 400, "no numeric array")


def test_a_fits_header_need_not_be_ascii(server):
    file = units(fits.PrimaryHDU(IMAGE, fits.Header({"COMMENT": "at -20 dC"})))
    assert_reads(server, file.replace(b" dC", b" \xb0C"), IMAGE)


def test_fits_scale_and_blank(server):
    unit = fits.PrimaryHDU(np.array([[1, -99], [3, 4]], "int16"))
    unit.header.update(BSCALE=0.25, BZERO=10, BLANK=-99, HISTORY="x" * 200, OBJECT="y" * 200)
    unit.header["HIERARCH ESO DET GAIN"] = 2.5
    assert_reads(server, units(unit), [[10.25, np.nan], [10.75, 11]])


@pytest.mark.parametrize(
    ("compression", "dtype", "options"),
    [
        *[("RICE_1", dtype, {}) for dtype in ["uint8", "int16", "uint16", "int32", "float32"]],
        ("RICE_1", "int16", {"tile_shape": (8, 16)}),
        ("RICE_1", "float32", {"quantize_method": 1, "dither_seed": 5}),
        ("GZIP_1", "int16", {}),
        ("GZIP_2", "float32", {"quantize_level": 0}),
        ("HCOMPRESS_1", "int16", {}),
    ],
    ids=str,
)
def test_fits_tile_compression(server, compression, dtype, options):
    file = units(fits.PrimaryHDU(), fits.CompImageHDU(sample((20, 30), dtype), compression_type=compression, **options))
    assert_reads(server, file, fits.getdata(io.BytesIO(file)))


@pytest.mark.parametrize("dtype", [*REALS, *COMPLEXES])
@pytest.mark.parametrize(
    ("kind", "order", "name"),
    [(nibabel.Nifti1Image, "<", "a.nii.gz"), (nibabel.Nifti1Image, ">", "a.nii"), (nibabel.Nifti2Image, "<", "a.nii")],
)
def test_nifti(server, kind, order, name, dtype):
    array = sample((4, 5, 3, 2), dtype)
    image = kind(array, np.diag([-2, 1, 3, 1]), kind.header_class(endianness=order), dtype=dtype)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a note"))
    assert_reads(server, saved(image.to_filename, name), array, dtype=dtype, channel_axis=None)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_scale(server, kind):
    file = kind(sample((4, 5, 3)), np.eye(4), dtype="int16").to_bytes()
    assert_reads(server, file, kind.from_bytes(file).get_fdata())


def test_nifti_rgb(server):
    array = sample((4, 5, 6, 3), "uint8")
    image = nibabel.Nifti1Image(array.view([(name, "u1") for name in "RGB"])[..., 0], np.eye(4))
    assert_reads(server, image.to_bytes(), array, channel_axis=3)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair])
def test_nifti_pair(server, tmp_path, kind):
    kind(IMAGE, np.eye(4)).to_filename(tmp_path / "a.img")
    assert_reads(server, (tmp_path / "a.img").read_bytes(), IMAGE, header=(tmp_path / "a.hdr").read_bytes())


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "<u2", "<f2", "<f4", ">f4", "<c8"])
@pytest.mark.parametrize("shape", [(5, 7), (3, 5, 7), (2, 3, 5, 7)])
def test_mrc(server, shape, dtype):
    array = sample(shape, dtype)
    assert_reads(server, saved(lambda path: mrcfile.write(path, array)), array, channel_axis=None)


def test_mrc_stack_gzipped_with_an_extended_header(server):
    array = sample((3, 5, 7), "float32")

    def write(path):
        with mrcfile.new(path, array, compression="gzip") as file:
            file.set_image_stack()
            file.set_extended_header(np.zeros(100, "V1"))

    assert_reads(server, saved(write), array)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize(
    ("dtype", "order"), [("uint8", 0), ("int16", 1), ("uint16", 0), ("float32", 1), ("complex64", 1)]
)
def test_envi(server, tmp_path, interleave, dtype, order):
    array, metadata = sample((4, 5, 6), dtype), {"description": "a scan\nlines = 9", "wavelength": list(range(6))}
    spectral.io.envi.save_image(
        str(tmp_path / "a.hdr"), array, interleave=interleave, byteorder=order, metadata=metadata
    )
    data, header = [(tmp_path / name).read_bytes() for name in ["a.img", "a.hdr"]]
    assert_reads(server, data, array, header=header, dtype=dtype, channel_axis=2)


@pytest.mark.parametrize(
    ("dtype", "code", "marker"),
    [
        ("int16", 2, "-9999"),
        ("uint16", 12, "0"),
        ("float32", 4, "-3.40282347e+38"),
        ("float32", 4, "-1.1"),
        ("float64", 5, "nan"),
    ],
)
def test_envi_no_data_is_missing(server, dtype, code, marker):
    array = sample((4, 5, 3), dtype)
    expected = array.astype(float)
    array[1, 2], expected[1, 2] = float(marker), np.nan
    header = envi_header(array.shape, data_type=code, data_ignore_value=marker, header_offset=3)
    assert_reads(server, b"abc" + array.tobytes(), expected, header=header, channel_axis=2)


def test_envi_data_may_be_gzipped(server):
    header = envi_header((5, 7, 1), file_compression=1)
    assert_reads(server, gzip.compress(IMAGE.tobytes()), IMAGE[..., None], header=header)


def test_a_job_fills_in_envi_no_data(server):
    array = np.full((4, 5, 2), 7, "float32")
    array[1, 2] = -9999
    parts = {
        "spec": '{"data": {"part": "cube"}, "regulariser": {"type": "tv", "weight": 0.1}}',
        "cube": ("cube.img", array.tobytes()),
        "header": ("cube.hdr", envi_header(array.shape, data_ignore_value=-9999)),
    }
    job = server.request("POST", "/v1/jobs", files=parts, headers={"Prefer": "wait=100"}).json()
    assert job.get("state") == "succeeded", job
    solution = job["result"]["outputs"]["solution"]
    assert (solution["channel_axis"], job["warnings"]) == (2, [])
    np.testing.assert_allclose(server.array(solution["id"]), 7, atol=0.01)


def test_bart(server):
    array = sample((4, 5, 1, 3), "complex64")
    header = b"# Dimensions\n4 5 1 3 1 1 1 1 1 1 1 1 1 1 1 1 \n# Command\nphantom a \n# Creator\nBART v0.9.00\n"
    assert_reads(server, array.tobytes("F"), array, header=header, channel_axis=None)
    assert_refused(server.upload(array.tobytes() + bytes(8), header=header), 400, "matching pair")


@pytest.mark.parametrize("header", [envi_header((5, 7, 1)), b"# Dimensions\n5 7\n"])
def test_half_of_a_pair_asks_for_the_other(server, header):
    assert_refused(server.upload(header), 400, "with its data file")
    assert_refused(server.upload(IMAGE.tobytes()), 400, r"with its \.hdr")


@pytest.mark.parametrize("shape", [(3, 5, 7), (5, 7, 3)])
def test_npy_has_no_channel_axis(server, shape):
    assert accepted(server.upload(npy(sample(shape, "uint8"))))["channel_axis"] is None
