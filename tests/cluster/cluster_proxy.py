"""A TCP proxy between two loopback ports, which can be cut."""

import socket
import threading
from contextlib import suppress


class Proxy:
    """A cut closes nothing. As in a partition, the bytes wait, and arrive late once it is mended."""

    def __init__(self, port: int) -> None:
        self.target = ("127.0.0.1", port)
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets, self.is_whole = [self.listener], threading.Event()
        self.mend()
        threading.Thread(target=self.accept, daemon=True).start()

    def cut(self) -> None:
        self.is_whole.clear()

    def mend(self) -> None:
        self.is_whole.set()

    def close(self) -> None:
        for each in self.sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
        self.mend()

    def accept(self) -> None:
        with suppress(OSError):
            while True:
                self.sockets.append(client := self.listener.accept()[0])
                self.sockets.append(server := socket.create_connection(self.target))
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while piece := source.recv(1 << 16):
                self.is_whole.wait()
                sink.sendall(piece)
        self.is_whole.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
