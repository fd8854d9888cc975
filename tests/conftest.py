"""Starts the binary that RESOLVENT_BINARY names, for every pytest folder."""

import io
import os
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import requests


def clean_environment() -> dict[str, str]:
    """Without the user's own settings and proxies."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("RESOLVENT_") and not name.lower().endswith("_proxy")
    }


class Server:
    """A `resolvent serve` on a free loopback port, with a data folder of its own.

    `wrapper` is a command that ends by executing its arguments, such as `prlimit`.
    """

    def __init__(
        self,
        binary: Path,
        folder: Path,
        flags: tuple[str, ...],
        wrapper: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.binary, self.data_dir, self.log = binary, folder / "data", folder / "log"
        self.wrapper, self.environment = wrapper, clean_environment() | dict(environment or {})
        self.start(*flags)

    def start(self, *flags: str) -> None:
        """Starts a stopped server again on the same folder, with these flags alone."""
        listen = () if "--listen" in flags else ("--listen", "127.0.0.1:0")
        command = [*self.wrapper, str(self.binary), "serve", *listen, "--data-dir", str(self.data_dir), *flags]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=log, text=True, env=self.environment
            )
        self.session = requests.Session()
        self.session.trust_env = False
        assert self.process.stdout
        _, is_ready, url = self.process.stdout.readline().strip().partition("listening on ")
        self.url = url.replace("0.0.0.0", "127.0.0.1")
        if not is_ready:
            self.stop()
            pytest.fail(f"the server did not start: {self.log.read_text()}")

    def stop(self) -> None:
        """With SIGKILL."""
        self.process.kill()
        self.process.wait()
        self.session.close()
        assert self.process.stdout
        self.process.stdout.close()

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
            running.callback(server.stop)
            return server

        yield start


@pytest.fixture(scope="session")
def server(serve: Callable[..., Server]) -> Server:
    """One with the default settings, shared by all tests."""
    return serve()


@pytest.fixture
def launch(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., Server]]:
    """Like `serve`, but the server ends with the test. It takes `Server`'s options, `folder` among them."""
    with ExitStack() as running:

        def start(*flags: str, folder: Path | None = None, **options: Any) -> Server:
            server = Server(binary, folder or tmp_path_factory.mktemp("server"), flags, **options)
            running.callback(server.stop)
            return server

        yield start


@pytest.fixture
def command(binary: Path, tmp_path: Path) -> Callable[..., subprocess.CompletedProcess[str]]:
    """`command("jobs", RESOLVENT_SERVER=url)` runs the binary to its end, in the test's own folder."""

    def run(*arguments: str, **variables: str) -> subprocess.CompletedProcess[str]:
        words, environment = [str(binary), *arguments], clean_environment() | variables
        return subprocess.run(
            words, check=False, capture_output=True, text=True, env=environment, cwd=tmp_path, timeout=120
        )

    return run
