"""The dashboard's web server. It listens on loopback only, and serves every script itself."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets

from flightsw.errors import InputError
from flightsw.link.address import LOOPBACK
from groundsw.client import Client
from groundsw.dashboard.page import Page


def serve(client: Client, web_port: int, started: Callable[[str, Callable[[], None]], None]) -> None:
    """Serve until stopped. `started` is given the URL, and a function that stops the server from any thread."""
    asyncio.run(_serve(client, web_port, started))


async def _serve(client: Client, web_port: int, started: Callable[[str, Callable[[], None]], None]) -> None:
    try:
        sockets = bind_sockets(web_port, LOOPBACK)
    except OSError as error:
        raise InputError(f"--web-port {web_port}: {error.strerror}. Choose another, or 0 for any.") from None
    port = sockets[0].getsockname()[1]
    settings.resources.set_value("server")  # whatever the environment says
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    with ThreadPoolExecutor(1, "loopsat history") as recall:

        def open_page(document: Document) -> None:
            Page(document, client, recall)

        # Telemetry travels only by WebSocket, and a page from any other origin is refused one.
        application = BokehTornado(
            Application(FunctionHandler(open_page)),
            extra_websocket_origins=[f"{LOOPBACK}:{port}", f"localhost:{port}"],
        )
        http = HTTPServer(application)
        http.add_sockets(sockets)
        server = BaseServer(IOLoop.current(), application, http)
        server.start()

        def stop() -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(stopping.set)

        started(f"http://{LOOPBACK}:{port}/", stop)
        await stopping.wait()
        server.stop()
        recall.shutdown(wait=False, cancel_futures=True)
