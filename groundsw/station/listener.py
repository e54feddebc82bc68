"""The station's socket, and who may use it."""

import contextlib
from collections.abc import Iterator

import zmq

from flightsw.errors import InputError
from flightsw.link import messages
from flightsw.link.address import Address
from flightsw.link.keys import read_key
from flightsw.link.messages import Socket

_DOMAIN = "loopsat"
_QUEUED_FOR_A_PEER = 200  # messages. One that stalls loses what follows, notices, and asks again.


class _AllowList:
    def __init__(self, allowed: dict[str, str]) -> None:
        self.names = {public: name for name, public in allowed.items()}

    def callback(self, domain: str, key: bytes) -> bool:
        return key.decode() in self.names


@contextlib.contextmanager
def listening(address: Address, kind: int = zmq.ROUTER) -> Iterator[tuple[Socket, dict[str, str]]]:
    """The bound socket, and the name of each public key that it admits."""
    key = address.key and read_key(address.key, for_station=True)
    allow_list = _AllowList((key and key.allowed) or {})
    with contextlib.ExitStack() as stack:
        context = stack.enter_context(zmq.Context[Socket]())
        if key:
            from zmq.auth.thread import ThreadAuthenticator

            # Without an authenticator, CURVE would admit any key.
            authenticator = ThreadAuthenticator(context)
            authenticator.configure_curve_callback(_DOMAIN, allow_list)
            authenticator.start()
            stack.callback(authenticator.stop)
        socket = stack.enter_context(messages.open_socket(context, kind, address))
        socket.sndhwm, socket.linger = _QUEUED_FOR_A_PEER, 200
        if key:
            socket.curve_server, socket.curve_secretkey, socket.zap_domain = True, key.secret.encode(), _DOMAIN.encode()
        try:
            socket.bind(address.url)
        except zmq.ZMQError as error:
            if error.errno == zmq.EADDRINUSE:
                raise InputError(f"port {address.port} is in use. Stop what uses it, or give another --port.") from None
            cause = zmq.strerror(error.errno or 0)
            raise InputError(f"cannot listen on {address}: {cause}. --host takes an address of this machine.") from None
        yield socket, allow_list.names
