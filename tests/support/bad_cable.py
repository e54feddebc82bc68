"""A serial link that misbehaves: a relay from a loopback socket to a port, which a host opens as a pyserial URL."""

import contextlib
import os
import random
import select
import socket
import threading
import time

from firmware import protocol

AILMENTS = ("drop", "flip", "delay", "duplicate", "trickle")
_FLAG = bytes([protocol.FLAG])


class BadCable(contextlib.ExitStack):
    """In both directions, this `share` of the frames suffers one of the ailments."""

    def __init__(self, port, ailments=AILMENTS, share=0.05, delay_s=0.005):
        super().__init__()
        self.ailments, self.share, self.delay_s = ailments, share, delay_s
        self.delivered, self.answered = [], []  # (kind, sequence) of whole frames into the board, and out of it
        self._random, self._done = random.Random(1), threading.Event()
        self._port = os.open(port, os.O_RDWR | os.O_NOCTTY)
        self.callback(os.close, self._port)
        self._server = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        thread = threading.Thread(target=self._serve, daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(self._done.set)

    def _serve(self):
        while not self._done.is_set():
            if select.select([self._server], [], [], 0.02)[0]:
                with self._server.accept()[0] as host, contextlib.suppress(OSError):
                    host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._relay(host.fileno())

    def _relay(self, host):
        partial = {host: b"", self._port: b""}
        while not self._done.is_set():
            for source in select.select(list(partial), [], [], 0.02)[0]:
                if not (data := os.read(source, 4096)):
                    return
                *bodies, partial[source] = (partial[source] + data).split(_FLAG)
                for frame in (_FLAG + body + _FLAG for body in bodies if body):
                    if source != host:
                        self.answered += _headings(frame)
                        self._pass_on(frame, host)
                    elif self._pass_on(frame, self._port):
                        self.delivered += _headings(frame)

    def _pass_on(self, frame, sink):
        """Returns whether it arrived whole."""
        ailment = self._random.choice(self.ailments) if self._random.random() < self.share else ""
        data, place = bytearray(frame), self._random.randrange(1, len(frame) - 1)
        if ailment == "drop":
            del data[place]
        elif ailment == "flip":
            data[place] ^= 1 << self._random.randrange(8)
        elif ailment == "duplicate":
            data *= 2
        elif ailment == "delay":
            time.sleep(self.delay_s)
        while ailment == "trickle" and len(data) > 1:
            os.write(sink, bytes([data.pop(0)]))
            time.sleep(self.delay_s / len(frame))
        os.write(sink, data)
        return ailment not in ("drop", "flip")


def _headings(data):
    decoder = protocol.Decoder()
    return [(decoder.kind & ~protocol.REPLY, decoder.sequence) for byte in data if decoder.feed(byte)]
