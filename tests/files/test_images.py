# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""TIFF, PNG and JPEG, as tifffile and Pillow write them."""

import gzip
import io

import numpy as np
import pytest
import tifffile
from file_checks import COMPLEXES, REALS, accepted, assert_reads, assert_refused, sample, saved
from PIL import Image


def tiff(array, **options):
    options.setdefault("photometric", "minisblack")
    return saved(lambda path: tifffile.imwrite(path, array, **options))


def picture(image, format, **options):
    return saved(lambda path: image.save(path, format, **options))


def smooth(channels):
    rows, columns = np.mgrid[:37, :45]
    return np.stack([3 * rows + 2 * columns, 200 - 3 * rows, 20 + 4 * columns], -1).astype("uint8")[..., channels]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["bool", "float16", *REALS])
def test_tiff_types(server, dtype, order):
    array = sample((2, 9, 13), dtype)
    assert_reads(server, tiff(array, byteorder=order), array, dtype=dtype.replace("bool", "uint8"))


@pytest.mark.parametrize(
    "layout", [{"rowsperstrip": 5}, {"tile": (16, 32)}, {"byteorder": ">", "bigtiff": True}], ids=str
)
@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32", "float64"])
@pytest.mark.parametrize(
    ("compression", "predictor"),
    [
        (None, False),
        ("packbits", False),
        ("lzw", False),
        ("lzw", True),
        ("zlib", True),
        ("deflate", False),
        ("zstd", True),
    ],
)
def test_tiff_compressions(server, compression, predictor, dtype, layout):
    array = sample((2, 37, 45), dtype)
    assert_reads(server, tiff(array, compression=compression, predictor=predictor, **layout), array)


@pytest.mark.parametrize(
    "layout",
    [{}, {"rowsperstrip": 5}, {"tile": (16, 16)}, {"tile": (16, 16), "compression": "lzw", "predictor": True}],
    ids=str,
)
@pytest.mark.parametrize(
    ("shape", "photometric", "planar", "axis"),
    [
        ((37, 45, 3), "rgb", "contig", 2),
        ((3, 37, 45), "rgb", "separate", 0),
        ((3, 32, 48), "rgb", "separate", 0),
        ((2, 37, 45, 3), "rgb", "contig", 3),
        ((2, 3, 37, 45), "rgb", "separate", 1),
        ((37, 45, 4), "rgb", "contig", 2),
        ((37, 45, 6), "minisblack", "contig", 2),
        ((6, 37, 45), "minisblack", "separate", 0),
    ],
    ids=str,
)
def test_tiff_samples_are_channels(server, shape, photometric, planar, axis, layout):
    array = sample(shape, "uint16")
    assert_reads(server, tiff(array, photometric=photometric, planarconfig=planar, **layout), array, channel_axis=axis)


def test_a_tiff_may_be_gzipped(server):
    array = sample((200, 300), "uint16")
    assert_reads(server, gzip.compress(tiff(array)), array)


def test_tiff_bands_after_rgb_are_kept(server):
    array = sample((9, 13, 5), "uint16")
    file = tiff(array, photometric="rgb", planarconfig="contig", extrasamples=[0, 0], metadata=None)
    assert_reads(server, file, array, channel_axis=2)


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"imagej": True, "metadata": {"axes": "ZYX"}}], ids=str)
@pytest.mark.parametrize("shape", [(3, 9, 13), (9, 13, 3)])
def test_three_slices_or_columns_are_not_rgb(server, shape, options):
    array = sample(shape, "uint8")
    assert_reads(server, tiff(array, **options), array, channel_axis=None)


@pytest.mark.parametrize(
    ("kind", "axes"),
    [
        *[("imagej", axes) for axes in ["YX", "TYX", "CYX", "ZCYX", "TZYX", "TZCYX", "ZYXS"]],
        *[("ome", axes) for axes in ["YX", "ZYX", "CZYX", "ZCYX", "TCZYX", "CTZYX", "ZYXS", "SYX"]],
    ],
)
def test_hyperstacks(server, kind, axes):
    array = sample([{"T": 2, "Z": 5, "C": 4, "Y": 9, "X": 13, "S": 3}[axis] for axis in axes], "uint8")
    file = tiff(array, photometric="rgb" if "S" in axes else "minisblack", metadata={"axes": axes}, **{kind: True})
    axis = next((index for index, letter in enumerate(axes) if letter in "CS"), None)
    assert_reads(server, file, array, channel_axis=axis)


@pytest.mark.parametrize("options", [{"imagej": True, "metadata": {"axes": "ZYX"}, "byteorder": ">"}, {}], ids=str)
def test_a_stack_with_one_directory(server, options):
    array = sample((5, 9, 13), "uint16")
    assert_reads(server, tiff(array, truncate=True, **options), array)


def test_a_description_need_not_be_ascii(server):
    array = sample((2, 4, 9, 13), "uint16")
    file = tiff(array, imagej=True, metadata={"axes": "ZCYX", "unit": "um"}).replace(b"unit=um", b"unit=\xb5m")
    assert_reads(server, file, array, channel_axis=1)
    file = tiff(array, ome=True, metadata={"axes": "ZCYX", "PhysicalSizeX": 0.1, "PhysicalSizeXUnit": "µm"})
    assert_reads(server, file, array, channel_axis=1)


@pytest.mark.parametrize("options", [{}, {"ome": True}, {"shaped": False}], ids=str)
def test_series_are_picked_by_number(server, options):
    arrays = [sample((2, 9, 13), "uint16"), sample((6, 7), "float32")]

    def write(path):
        with tifffile.TiffWriter(path, **options) as writer:
            for array in arrays:
                writer.write(array, photometric="minisblack")

    file = saved(write)
    assert_refused(server.upload(file), 422, 'several arrays.*"0", "1"')
    for index, array in enumerate(arrays):
        assert_reads(server, file, array, str(index))


def test_frames_appended_one_by_one_are_a_stack(server):
    array = sample((4, 9, 13), "uint16")
    assert_reads(server, saved(lambda path: [tifffile.imwrite(path, frame, append=True) for frame in array]), array)


@pytest.mark.parametrize("subifds", [None, 1])
def test_a_pyramid_gives_its_full_resolution(server, subifds):
    array = sample((32, 48), "uint8")

    def write(path):
        with tifffile.TiffWriter(path) as writer:
            writer.write(array, subifds=subifds, tile=(16, 16))
            writer.write(array[::2, ::2], subfiletype=1, tile=(16, 16))

    assert_reads(server, saved(write), array)


@pytest.mark.parametrize(
    "options", [{"photometric": "miniswhite"}, {"photometric": "palette", "colormap": sample((3, 256), "uint16")}]
)
def test_tiff_values_are_as_stored(server, options):
    array = sample((9, 13), "uint8")
    assert_reads(server, tiff(array, **options), array, channel_axis=None)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        ("1", "group4"),
        ("1", "raw"),
        ("L", "tiff_lzw"),
        ("I;16", "tiff_adobe_deflate"),
        ("F", "raw"),
        ("RGB", "packbits"),
    ],
)
def test_pillow_tiff(server, mode, compression):
    file = picture(Image.fromarray(smooth(0)).convert(mode), "TIFF", compression=compression)
    assert_reads(server, file, np.asarray(Image.open(io.BytesIO(file))))


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (sample((9, 13), "uint16"), {"compression": "lzma"}),
        (smooth(slice(3)), {"compression": "jpeg", "photometric": "rgb"}),
        *[(sample((9, 13), dtype), {}) for dtype in COMPLEXES],
        (sample((4, 16, 16), "uint8"), {"volumetric": True, "tile": (2, 16, 16)}),
        (sample((4, 16, 16), "uint8"), {"volumetric": True, "metadata": None}),
    ],
)
def test_a_tiff_that_cannot_be_read_is_not_called_damaged(server, array, options):
    assert_refused(server.upload(tiff(array, **options)), 400, "cannot be read.*save")


@pytest.mark.parametrize(
    ("mode", "read_as", "axis"),
    [("1", "1", None), ("L", "L", None), ("LA", "L", None), ("RGB", "RGB", 2), ("RGBA", "RGB", 2), ("P", "RGB", 2)],
)
def test_png(server, mode, read_as, axis):
    image = Image.fromarray(sample((9, 13, 3), "uint8")).convert(mode)
    assert_reads(server, picture(image, "PNG"), np.asarray(image.convert(read_as)), channel_axis=axis)


@pytest.mark.parametrize("options", [{"subsampling": 0}, {"subsampling": 2}, {"progressive": True}], ids=str)
@pytest.mark.parametrize(("channels", "axis"), [(0, None), (slice(3), 2)])
def test_jpeg(server, channels, axis, options):
    file = picture(Image.fromarray(smooth(channels)), "JPEG", quality=92, **options)
    info, expected = accepted(server.upload(file)), np.asarray(Image.open(io.BytesIO(file)), float)
    assert (tuple(info["shape"]), info["channel_axis"]) == (expected.shape, axis)
    # The standard leaves rounding and the upsampling of colour to the decoder.
    np.testing.assert_allclose(server.array(info["id"]), expected, atol=1 if axis is None else 4)


def test_what_a_camera_appends_to_a_jpeg_is_ignored(server):
    file = picture(Image.fromarray(smooth(0)), "JPEG")
    assert accepted(server.upload(file + b"video\xff\xda")) == accepted(server.upload(file))
