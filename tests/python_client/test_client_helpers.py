"""Each shorthand recovers a known signal."""

from pathlib import Path

import client_support  # noqa: F401  (it makes `resolvent` importable)
import numpy as np
import pytest
import scipy.ndimage
from conftest import Server
from numpy.testing import assert_allclose

from resolvent import Client, ResolventWarning

pytestmark = pytest.mark.filterwarnings("error::resolvent.ResolventWarning")

IMAGE = np.pad(np.ones((6, 8)), ((4, 6), (3, 5)))
LIBRARY = np.random.default_rng(0).random((10, 3))
ABUNDANCES = np.random.default_rng(1).dirichlet(np.ones(3), (4, 5))


@pytest.fixture
def client(server: Server) -> Client:
    return Client(server.url)


def test_deblur(client: Client) -> None:
    kernel = np.array([[0, 1, 0], [1, 4, 3], [0, 0, 1]]) / 10
    blurred = scipy.ndimage.convolve(IMAGE, kernel, mode="wrap")
    assert_allclose(client.deblur(blurred, kernel, weight=1e-4).solution, IMAGE, atol=0.02)
    shifted = client.deblur(blurred, kernel, weight=1e-4, boundary="periodic", centre=(1, 2))
    assert_allclose(shifted.solution, np.roll(IMAGE, 1, axis=1), atol=0.02)


def test_deblur_takes_an_unknown_kernel(client: Client) -> None:
    blurred = scipy.ndimage.uniform_filter(np.kron(np.random.default_rng(0).random((6, 6)), np.ones((8, 8))), (1, 3))
    kernel = {"estimate": {"shape": np.array([5, 5])}}
    with pytest.warns(ResolventWarning, match="not_convex"):
        result = client.deblur(blurred, kernel, weight=1e-3, solver={"tolerance": 1e-2})
    assert result.outputs["kernel"].shape == (5, 5)
    assert result.outputs["kernel"].sum() == pytest.approx(1, abs=1e-4)


def test_inpaint(client: Client) -> None:
    observed = np.ones(IMAGE.shape, bool)
    observed[6:8, 6:8] = observed[13, 2] = False
    damaged = np.where(observed, IMAGE, 50)
    assert_allclose(client.inpaint(damaged, observed=observed, weight=1e-3).solution, IMAGE, atol=0.02)
    assert_allclose(client.inpaint(np.ma.masked_equal(damaged, 50), weight=1e-3).solution, IMAGE, atol=0.02)


def test_lasso(client: Client) -> None:
    matrix, sparse = np.random.default_rng(0).normal(size=(20, 40)), np.eye(40)[3] - 2 * np.eye(40)[17]
    assert_allclose(client.lasso(matrix @ sparse, matrix, weight=0.01).solution, sparse, atol=0.01)


def test_unmix_finds_the_bands(client: Client, tmp_path: Path) -> None:
    cube = ABUNDANCES @ LIBRARY.T
    np.savez(file := tmp_path / "cube.npz", cube=cube)
    for data in (cube, file, {"file": file, "variable": "cube"}, client.upload(cube)):
        assert_allclose(client.unmix(data, LIBRARY).solution, ABUNDANCES, atol=1e-4)
    assert_allclose(client.unmix(cube[0].T, LIBRARY).solution, ABUNDANCES[0].T, atol=1e-4)
    assert_allclose(client.unmix(cube[0, 0], LIBRARY).solution, ABUNDANCES[0, 0], atol=1e-4)
    assert_allclose(client.unmix(cube.T, LIBRARY, channel_axis=0).solution, ABUNDANCES.T, atol=1e-4)


def test_unmix_with_a_weight_is_free_of_the_sum(client: Client) -> None:
    assert_allclose(client.unmix(3 * LIBRARY[:, 1], LIBRARY, weight=1e-3).solution, [0, 3, 0], atol=1e-2)


def test_mri(client: Client) -> None:
    mask = np.random.default_rng(0).random(IMAGE.shape) < 0.6
    mask[0, 0] = True
    single = client.mri(np.fft.fft2(IMAGE, norm="ortho"), mask=mask, centred=False, weight=1e-3)
    assert_allclose(single.solution, IMAGE, atol=0.02)
    angle = np.broadcast_to(np.linspace(0.2, 1.3, 16), IMAGE.shape)
    maps = np.stack([np.cos(angle), 1j * np.sin(angle)])
    coils = client.mri(np.fft.fft2(maps * IMAGE, norm="ortho") * mask, sensitivities=maps, centred=False, weight=1e-3)
    assert_allclose(coils.solution, IMAGE, atol=0.02)


def test_the_weight_goes_to_the_callers_regulariser(client: Client) -> None:
    assert_allclose(client.inpaint([4.0, 8.0], regularizer="ridge", weight=3).solution, [1, 2], atol=0.05)
    for regulariser in (["tv", "l1"], {"type": "tv", "weight": 2}, None):
        with pytest.raises(TypeError, match="single regulariser"):
            client.inpaint([4.0, 8.0], regulariser=regulariser, weight=3)
