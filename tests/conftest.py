"""Starts the binary that RESOLVENT_BINARY names, for every pytest folder."""

import io
import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import requests


class Server:
    """A `resolvent serve` on a free loopback port, with a data folder of its own."""

    def __init__(self, binary: Path, folder: Path, flags: tuple[str, ...]) -> None:
        self.data_dir, self.log = folder / "data", folder / "log"
        command = [str(binary), "serve", "--listen", "127.0.0.1:0", "--data-dir", str(self.data_dir), *flags]
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RESOLVENT_")}
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment)
        self.session = requests.Session()
        self.session.trust_env = False
        assert self.process.stdout
        _, is_ready, self.url = self.process.stdout.readline().strip().partition("listening on ")
        if not is_ready:
            self.stop()
            pytest.fail(f"the server did not start: {self.log.read_text()}")

    def stop(self) -> None:
        self.session.close()
        self.process.kill()
        self.process.communicate()

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        return self.session.request(method, self.url + path, timeout=120, **options)

    def upload(self, file: bytes, variable: str | None = None, header: bytes | None = None) -> requests.Response:
        """`header` is the other half of a two-file format."""
        parts = header and {"data": ("array.dat", file), "header": ("array.hdr", header)}
        body = {"files": parts} if parts else {"data": file}
        return self.request("POST", "/v1/arrays", params={"variable": variable}, **body)

    def download(self, array_id: str, format: str = "npy") -> requests.Response:
        return self.request("GET", f"/v1/arrays/{array_id}/data", params={"format": format})

    def array(self, array_id: str) -> np.ndarray:
        reply = self.download(array_id)
        assert reply.status_code == 200, reply.text
        return np.load(io.BytesIO(reply.content))


@pytest.fixture(scope="session")
def binary() -> Path:
    path = Path(os.environ.get("RESOLVENT_BINARY", ""))
    if not path.is_file():
        pytest.exit("set RESOLVENT_BINARY to a built binary, such as target/release/resolvent", returncode=2)
    return path.resolve()


@pytest.fixture(scope="session")
def serve(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., Server]]:
    """`serve("--max-queue", "1")` starts a new server, which runs until its `stop()` or the session's end."""
    with ExitStack() as running:

        def start(*flags: str) -> Server:
            server = Server(binary, tmp_path_factory.mktemp("server"), flags)
            running.callback(lambda: server.process.returncode is None and server.stop())
            return server

        yield start


@pytest.fixture(scope="session")
def server(serve: Callable[..., Server]) -> Server:
    """One with the default settings, shared by all tests."""
    return serve()
