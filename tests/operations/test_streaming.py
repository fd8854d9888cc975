# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Files too large to hold go in and out a piece at a time."""

import io
import itertools
import json

import mrcfile
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from operating import (
    MIB,
    WAIT,
    answer,
    assert_serves,
    connect,
    head,
    noise,
    npy,
    peak_memory,
    refusal,
    shrinking,
    shrunk,
    solution,
    until,
)

STACK = np.random.default_rng(3).integers(0, 60_000, (40, 96, 128), np.uint16)
WRITERS = {
    "npy": lambda path: np.save(path, STACK),
    "big-endian.npy": lambda path: np.save(path, STACK.astype(">u2")),
    "tif": lambda path: tifffile.imwrite(path, STACK),
    "deflate.tif": lambda path: tifffile.imwrite(path, STACK, compression="zlib", bigtiff=True),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX"}),
    "mrc": lambda path: mrcfile.write(path, STACK),
}


@pytest.fixture(scope="module")
def streaming(serve):
    """It cannot read `STACK` whole."""
    return serve("--max-decoded", "256KiB")


def staged(server):
    return list((server.data_dir / "staging").iterdir())


@pytest.mark.parametrize("is_multipart", [False, True])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_streamed_stack_is_the_same_array(server, streaming, tmp_path, kind, is_multipart):
    WRITERS[kind](path := tmp_path / f"stack.{kind}")
    file = path.read_bytes()
    body = {"files": {"data": (path.name, file)}} if is_multipart else {"data": file}
    info = answer(streaming.request("POST", "/v1/arrays", **body), 201)
    assert info == answer(server.upload(file), 201)
    assert_array_equal(streaming.array(info["id"]), STACK, strict=True)
    assert streaming.download(info["id"]).content == server.download(info["id"]).content
    assert not staged(streaming)


def test_a_streamed_array_can_be_solved(launch):
    server, data = launch("--max-decoded", "16KiB"), noise(20_000)
    array_id = answer(server.upload(npy(data)), 201)["id"]
    job = answer(server.request("POST", "/v1/jobs", json=shrinking({"id": array_id}), headers=WAIT))
    assert_allclose(solution(server, job), shrunk(data), atol=1e-3)


def test_what_cannot_be_streamed_is_told_how_to_come(streaming):
    as_part = {"spec": json.dumps(shrinking({"part": "stack"})), "stack": npy(STACK)}
    for reply in (
        streaming.upload(npy(np.asfortranarray(STACK))),
        streaming.request("POST", "/v1/jobs", files=as_part),
    ):
        assert "TIFF, MRC or npy in C order" in refusal(reply, 413, "too_large")


def test_a_truncated_stack_is_refused_and_leaves_nothing(streaming):
    refusal(streaming.upload(npy(STACK)[:-1]), 400, "invalid_file")
    assert not staged(streaming)


@pytest.mark.parametrize("is_killed", [False, True])
def test_an_abandoned_upload_leaves_nothing(launch, is_killed):
    server = launch("--max-decoded", "256KiB")
    with connect(server) as connection:
        connection.sendall(head("POST /v1/arrays", f"Content-Length: {10 * MIB}") + npy(STACK))
        until(lambda: staged(server))
        if is_killed:
            server.stop()
            server.start()
    until(lambda: not staged(server))
    assert_serves(server)


@pytest.mark.parametrize("is_multipart", [False, True])
def test_a_stack_passes_through_without_being_held(launch, is_multipart):
    server, pages, page = launch("--max-decoded", "32MiB"), 192, noise(MIB // 8).tobytes()
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"shape": (pages, 256, 512), "descr": "<f8", "fortran_order": False})
    pieces, headers = [header.getvalue(), *itertools.repeat(page, pages)], {}
    if is_multipart:
        pieces = [b'--edge\r\nContent-Disposition: form-data; name="data"\r\n\r\n', *pieces, b"\r\n--edge--\r\n"]
        headers = {"Content-Type": "multipart/form-data; boundary=edge"}
    before = peak_memory(server)
    info = answer(server.request("POST", "/v1/arrays", data=iter(pieces), headers=headers), 201)

    with server.request("GET", f"/v1/arrays/{info['id']}/data", stream=True) as reply:
        np.lib.format.read_magic(reply.raw)
        assert np.lib.format.read_array_header_1_0(reply.raw)[0] == (pages, 256, 512)
        assert [piece == page for piece in reply.iter_content(MIB)] == [True] * pages
    assert peak_memory(server) - before < pages * MIB / 3
    answer(server.request("DELETE", f"/v1/arrays/{info['id']}"), 204)


def test_a_multipart_body_is_read_whenever_its_pieces_arrive(server):
    parts = {"spec": json.dumps(shrinking([1, 2]))}
    assert {server.request("POST", "/v1/plans", files=parts).status_code for _ in range(200)} == {200}
