"""A loopback HTTP proxy in front of a test's server, which records requests and spoils chosen ones."""

import http.client
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Self
from urllib.parse import urlsplit


@dataclass
class Request:
    method: str
    path: str
    headers: dict[str, str]
    body: bytes


@dataclass
class Reply:
    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    # The connection closes after this many bytes of the body.
    cut: int | None = None


# It is given a function that asks the real server. None closes the connection with no reply.
Fault = Callable[[Callable[[], Reply]], Reply | None]


def answer(status: int, body: bytes = b"", **headers: str) -> Fault:
    return lambda _: Reply(status, body, {name.replace("_", "-"): value for name, value in headers.items()})


def lose_reply(forward: Callable[[], Reply]) -> None:
    forward()


def cut_in_half(forward: Callable[[], Reply]) -> Reply:
    reply = forward()
    return replace(reply, cut=len(reply.body) // 2)


def rewrite(change: Callable[[bytes], bytes]) -> Fault:
    def fault(forward: Callable[[], Reply]) -> Reply:
        reply = forward()
        return replace(reply, body=change(reply.body))

    return fault


class Proxy(ThreadingHTTPServer):
    def __init__(self, target_url: str) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.url = urlsplit(target_url).netloc, f"http://127.0.0.1:{self.server_port}"
        self.requests: list[Request] = []
        self.faults: dict[tuple[str, str], list[Fault]] = {}

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def spoil(self, method: str, ending: str, *faults: Fault) -> None:
        """The next requests whose paths end so get one fault each."""
        self.faults[method, ending] = list(faults)

    def seen(self, method: str, ending: str) -> list[Request]:
        return [request for request in self.requests if request.method == method and request.path.endswith(ending)]

    def reply_to(self, request: Request) -> Reply | None:
        self.requests.append(request)
        for (method, ending), faults in self.faults.items():
            if faults and request.method == method and request.path.endswith(ending):
                return faults.pop(0)(lambda: self.forward(request))
        return self.forward(request)

    def forward(self, request: Request) -> Reply:
        with closing(http.client.HTTPConnection(self.target, timeout=120)) as connection:
            connection.request(request.method, request.path, request.body, request.headers | {"Host": self.target})
            reply = connection.getresponse()
            framing = ("content-length", "transfer-encoding", "connection")
            return Reply(reply.status, reply.read(), {k: v for k, v in reply.getheaders() if k.lower() not in framing})


class _Handler(BaseHTTPRequestHandler):
    server: Proxy

    def relay(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = self.server.reply_to(Request(self.command, self.path, dict(self.headers), body))
        if reply is None:
            return
        self.send_response_only(reply.status)
        is_stream = reply.headers.get("content-type") == "text/event-stream"
        framing = {"Transfer-Encoding": "chunked"} if is_stream else {"Content-Length": str(len(reply.body))}
        for name, value in (reply.headers | framing | {"Connection": "close"}).items():
            self.send_header(name, value)
        self.end_headers()
        sent = reply.body[: reply.cut]
        if is_stream:
            # In pieces that end in the middle of lines.
            pieces = [sent[start : start + 37] for start in range(0, len(sent), 37)] + [b""] * (reply.cut is None)
            sent = b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in pieces)
        self.wfile.write(sent)

    do_GET = do_POST = do_DELETE = relay
