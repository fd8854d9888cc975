"""A job's server-sent events, resumed whenever the stream breaks."""

from __future__ import annotations

import json
from collections.abc import Generator, Iterable, Iterator

from ._transport import NETWORK_FAULTS, Transport
from ._values import Event

_KNOWN_EVENTS = ("state", "search", "progress", "done")
# An idle stream carries a comment every 15 seconds.
_SILENT_SECONDS = 60.0


def follow(transport: Transport, path: str) -> Generator[Event, None, None]:
    """Ends after `done`."""
    headers, backoff = {"Accept": "text/event-stream"}, None
    while True:
        cause: object = "its event stream keeps closing"
        with transport.call("GET", path, lambda reply: reply, headers=headers, silence=_SILENT_SECONDS) as reply:
            if reply.status_code == 204:
                return
            try:
                for message in _messages(reply.iter_content(None)):
                    backoff = None
                    if "id" in message:
                        headers["Last-Event-ID"] = message["id"]
                    if (name := message.get("event", "")) in _KNOWN_EVENTS:
                        yield Event(name, json.loads(message["data"]))
                    if name == "done":
                        return
            except NETWORK_FAULTS as fault:
                cause = fault
        backoff = backoff or transport.backoff()
        if not backoff.pause():
            raise transport.unreachable(cause)


def _messages(pieces: Iterable[bytes]) -> Iterator[dict[str, str]]:
    """The fields of each whole message; one that the stream broke off is dropped."""
    rest = b""
    fields: dict[str, str] = {}
    for piece in pieces:
        *lines, rest = (rest + piece).split(b"\n")
        for line in lines:
            if text := line.removesuffix(b"\r").decode(errors="replace"):
                name, _, value = text.partition(":")
                value = value.removeprefix(" ")
                fields[name] = f"{fields[name]}\n{value}" if name == "data" and name in fields else value
            else:
                yield fields
                fields = {}
