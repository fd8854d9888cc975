"""Request bodies of known length that are made a piece at a time, and can be sent again."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping

PIECE_BYTES = 1 << 20


class Body:
    def __init__(
        self, length: int, pieces: Callable[[], Iterable[bytes]], content_type: str = "application/octet-stream"
    ) -> None:
        self.length, self.pieces, self.content_type = length, pieces, content_type
        self.may_have_arrived = False

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[bytes]:
        sent = 0
        for piece in self.pieces():
            sent += len(piece)
            self.may_have_arrived |= sent == self.length
            yield piece


def of_bytes(content: bytes, content_type: str = "application/octet-stream") -> Body:
    starts = range(0, len(content), PIECE_BYTES)
    return Body(len(content), lambda: (content[start : start + PIECE_BYTES] for start in starts), content_type)


def multipart(parts: Mapping[str, Body]) -> Body:
    """Each part's name is its file name too, by which the server pairs a header with its data."""
    boundary = uuid.uuid4().hex
    sections = []
    for name, part in parts.items():
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="{name}"; filename="{name}"\r\n\r\n'
        sections += [of_bytes(head.encode()), part, of_bytes(b"\r\n")]
    sections.append(of_bytes(f"--{boundary}--\r\n".encode()))
    return Body(
        sum(section.length for section in sections),
        lambda: (piece for section in sections for piece in section.pieces()),
        f"multipart/form-data; boundary={boundary}",
    )
