# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""npz, MAT, HDF5 and Matrix Market, as NumPy, SciPy, hdf5storage and h5py write them."""

import gzip

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from file_checks import COMPLEXES, DTYPES, REALS, assert_reads, assert_refused, npy, sample, saved

IMAGE, CUBE = sample((5, 7)), sample((3, 4, 5), "int16")
THINNED = np.where(sample((6, 8), "bool"), sample((6, 8)), 0)


def mat(variables, version):
    if version == "7.3":
        return saved(lambda path: hdf5storage.savemat(path, variables, store_python_metadata=False), "file.mat")
    return saved(lambda path: scipy.io.savemat(path, variables, do_compression=version == "7"), "file.mat")


def hdf5(fill, **options):
    def write(path):
        with h5py.File(path, "w", **options) as file:
            fill(file)

    return saved(write)


def cell(shape, items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape, order="F")


@pytest.fixture(params=["6", "7", "7.3"])
def version(request):
    return request.param


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(server, save):
    file = saved(lambda path: save(path, image=IMAGE, cube=np.asfortranarray(CUBE), note="text"), "file.npz")
    assert_reads(server, file, IMAGE, "image")
    assert_reads(server, file, CUBE, "cube", channel_axis=None)
    assert_refused(server.upload(file, "psf"), 422, '"psf".*"image", "cube"')
    assert_reads(server, saved(lambda path: save(path, image=IMAGE, note="text"), "file.npz"), IMAGE)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
@pytest.mark.parametrize("kind", [scipy.sparse.csr_matrix, scipy.sparse.csr_array])
@pytest.mark.parametrize("dense", [THINNED, THINNED * (1 + 2j), 0 * THINNED], ids=["real", "complex", "zero"])
def test_scipy_sparse(server, layout, kind, dense):
    matrix = kind(dense).tobsr((2, 4)) if layout == "bsr" else kind(dense).asformat(layout)
    assert_reads(server, saved(lambda path: scipy.sparse.save_npz(path, matrix), "file.npz"), dense)


def test_any_file_may_be_gzipped(server):
    assert_reads(server, gzip.compress(npy(CUBE)), CUBE)
    assert_reads(server, gzip.compress(b"1,2.5\n3,4\n"), [[1, 2.5], [3, 4]])


def test_a_plain_file_has_no_variables(server):
    assert_refused(server.upload(npy(IMAGE), "image"), 422, "leave `variable` out")


@pytest.mark.parametrize("dtype", ["bool", *REALS, *COMPLEXES])
def test_mat_types(server, version, dtype):
    array = sample((2, 3, 4, 5), dtype)
    assert_reads(server, mat({"x": array, "note": "text"}, version), array, dtype=dtype, channel_axis=None)


def test_mat_cells_and_structs(server, version):
    kernels = [sample((3, side)) for side in range(2, 6)]
    scan = {"image": IMAGE, "name": "text", "inner": {"cube": CUBE}}
    file = mat({"row": cell((1, 4), kernels), "grid": cell((2, 2), kernels), "scan": scan}, version)
    for variable in ["row{3}", "row{1,3}", "row[2]", "row/2", "grid{3}"]:
        assert_reads(server, file, kernels[2], variable)
    assert_reads(server, file, IMAGE, "scan.image")
    assert_reads(server, file, CUBE, "scan/inner/cube")
    assert_refused(server.upload(file, "row"), 422, r"row\{1\}.*row\{4\}")
    assert_refused(server.upload(file, "row{5}"), 422, r"row\{4\}")
    assert_refused(server.upload(file, "scan.name"), 422, "scan.image")


def test_two_subscripts_never_pick_the_wrong_cell(server, version):
    kernels = [sample((3, side)) for side in range(2, 8)]
    file = mat({"grid": cell((2, 3), kernels)}, version)
    assert_reads(server, file, kernels[2], "grid{1,2}")
    assert_reads(server, file, kernels[1], "grid{2,1}")
    assert_reads(server, file, kernels[5], "grid[1,2]")
    assert_refused(server.upload(file, "grid{3,1}"), 422, "no numeric array")


def test_mat_struct_array(server, version):
    scans = np.array([[(IMAGE, CUBE), (2 * IMAGE, -CUBE)]], [("image", object), ("cube", object)])
    assert_reads(server, mat({"scans": scans}, version), 2 * IMAGE, "scans(2).image")


def test_the_only_array_in_a_struct_needs_no_name(server, version):
    assert_reads(server, mat({"scan": {"image": IMAGE, "name": "text"}}, version), IMAGE)


@pytest.mark.parametrize("version", ["6", "7"])
@pytest.mark.parametrize("dense", [THINNED, THINNED * (1 + 2j), THINNED > 0, 0 * THINNED])
def test_mat_sparse(server, version, dense):
    assert_reads(server, mat({"A": scipy.sparse.csc_array(dense)}, version), dense)


def test_mat_73_sparse(server):
    matrix = scipy.sparse.csc_array(THINNED)

    def fill(file):
        group = file.create_group("A")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(matrix.shape[0]))
        group.update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))

    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"
    assert_reads(server, header + hdf5(fill, userblock_size=512)[128:], THINNED)


def test_mat_4_is_refused_with_the_versions_that_work(server):
    file = saved(lambda path: scipy.io.savemat(path, {"x": IMAGE}, format="4"), "file.mat")
    assert_refused(server.upload(file), 400, "v5 or later")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", DTYPES)
def test_hdf5_types(server, dtype, order):
    array = sample((3, 4, 5), dtype)
    file = hdf5(lambda file: file.update(x=array.astype(array.dtype.newbyteorder(order))))
    assert_reads(server, file, array, dtype=dtype, channel_axis=None)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize(
    "options",
    [
        {"chunks": (2, 4, 5)},
        {"chunks": (5, 9, 13), "compression": "gzip"},
        {"chunks": (2, 4, 5), "compression": "gzip", "shuffle": True},
        {"chunks": (1, 1, 1), "fletcher32": True},
        {"chunks": (5, 9, 13), "compression": "lzf", "shuffle": True},
        {"chunks": (2, 4, 5), "scaleoffset": 0},
        {"chunks": (1, 2, 2), "maxshape": (None, 9, 13), "compression": "gzip"},
        {"chunks": (2, 4, 5), "maxshape": (5, None, 13)},
        {"chunks": (2, 4, 5), "maxshape": (None, None, 13)},
        {"chunks": (2, 4, 5), "maxshape": (10, 9, 13)},
    ],
    ids=str,
)
def test_hdf5_storage(server, libver, options):
    array = sample((5, 9, 13), "uint8").astype("int32")
    assert_reads(server, hdf5(lambda file: file.create_dataset("x", data=array, **options), libver=libver), array)


def test_hdf5_below_a_finite_maxshape_is_never_misread(server):
    def fill(file):
        file.create_dataset("x", data=CUBE, chunks=(2, 2, 2), maxshape=(10, 20, 30))

    assert_reads(server, hdf5(fill, libver="earliest"), CUBE)
    assert_refused(server.upload(hdf5(fill, libver="latest")), 400, "cannot be read; save it without `maxshape`")


def test_hdf5_lzf_with_long_repeats(server):
    array = np.tile(sample((40, 50), "uint8") // 64, (3, 8))
    assert_reads(server, hdf5(lambda file: file.create_dataset("x", data=array, compression="lzf")), array)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_hdf5_groups(server, libver):
    def fill(file):
        file.update({f"entry/frames/{index}": IMAGE + index for index in range(30)})
        file.update({"entry/title": "text", "entry/latest": h5py.SoftLink("/entry/frames/29")})
        file["entry/loop"] = file["entry"]

    file = hdf5(fill, libver=libver)
    assert_reads(server, file, IMAGE + 17, "/entry/frames/17")
    assert_reads(server, file, IMAGE + 29, "entry/latest")
    assert_refused(server.upload(file), 422, "several arrays.*entry/frames/")
    assert_refused(server.upload(file, "entry/title"), 422, "text")


def test_hdf5_metadata_is_passed_over(server):
    def fill(file):
        file.update({"scan/image": IMAGE, "scan/exposure": 0.5, "scan/title": "text", "type": np.dtype("f4")})
        file.create_dataset("scan/x", data=np.arange(7)).make_scale("x")
        file.update(dangling=h5py.SoftLink("/nowhere"), outside=h5py.ExternalLink("other.h5", "/x"))

    assert_reads(server, hdf5(fill), IMAGE)


def test_unwritten_hdf5_chunks_hold_the_fill_value(server):
    def fill(file):
        file.create_dataset("x", (4, 6), "f4", chunks=(2, 3), fillvalue=np.nan)[:2] = 1

    assert_reads(server, hdf5(fill), np.repeat([1, np.nan], 12).reshape(4, 6))


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_data_in_another_file_is_refused(server, tmp_path, kind):
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5(lambda file: file.update(x=IMAGE)))

    def fill(file):
        if kind == "link":
            file["x"] = h5py.ExternalLink(other, "x")
        elif kind == "storage":
            file.create_dataset("x", IMAGE.shape, "f8", external=[(other, 0, IMAGE.nbytes)])
        else:
            layout = h5py.VirtualLayout(IMAGE.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "x", IMAGE.shape)
            file.create_virtual_dataset("x", layout)

    assert_refused(server.upload(hdf5(fill), "x"), 400, "another file|no numeric array")


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market(server, kind, symmetry):
    square = THINNED[:, :6] * (1 + 2j if symmetry == "hermitian" else 1)
    dense = THINNED if symmetry == "general" else square + square.conj().T * (-1 if "skew" in symmetry else 1)
    file = saved(lambda path: scipy.io.mmwrite(path, kind(dense), "a comment", symmetry=symmetry), "file.mtx")
    assert_reads(server, file, dense)
