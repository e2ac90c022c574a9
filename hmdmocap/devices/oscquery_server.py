"""The OSCQuery description by which VRChat learns that we take its poses, and on which port."""

import json
import socketserver
import threading
from collections.abc import Iterable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

_NO_VALUE, _WRITE_ONLY = 0, 2
_POLL_S = 0.1


class OscQueryServer(socketserver.ThreadingTCPServer):
    """On a free port of every address, until `close`. It tells nothing but this."""

    daemon_threads, block_on_close = True, False

    def __init__(self, types_by_path: Iterable[tuple[str, str]], osc_port: int) -> None:
        super().__init__(("0.0.0.0", 0), _Handler)
        self.port, self.osc_port, self.nodes = self.server_address[1], osc_port, _nodes_by_path(types_by_path)
        threading.Thread(target=self.serve_forever, args=[_POLL_S], name="hmdmocap OSCQuery", daemon=True).start()

    def handle_error(self, *_: object) -> None:
        """A client that goes away is no fault of ours."""

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: OscQueryServer
    timeout = 5.0

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        node = self._host_info() if "HOST_INFO" in query else self.server.nodes.get("/" + path.strip("/"))
        if node is None:
            return self.send_error(HTTPStatus.NOT_FOUND)
        content = json.dumps(node).encode()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_: object) -> None:
        """The library prints nothing."""

    def _host_info(self) -> dict[str, Any]:
        return {
            "NAME": "hmdmocap",
            "EXTENSIONS": {"ACCESS": True, "TYPE": True},
            "OSC_IP": self.connection.getsockname()[0],  # which this client is known to reach
            "OSC_PORT": self.server.osc_port,
            "OSC_TRANSPORT": "UDP",
        }


def _nodes_by_path(types_by_path: Iterable[tuple[str, str]]) -> dict[str, dict[str, Any]]:
    nodes: dict[str, dict[str, Any]] = {"/": {"FULL_PATH": "/", "ACCESS": _NO_VALUE}}
    for leaf, types in types_by_path:
        parent, path = nodes["/"], ""
        for name in leaf.strip("/").split("/"):
            path = f"{path}/{name}"
            node = nodes.setdefault(path, {"FULL_PATH": path, "ACCESS": _NO_VALUE})
            parent.setdefault("CONTENTS", {})[name] = node
            parent = node
        parent.update(ACCESS=_WRITE_ONLY, TYPE=types)
    return nodes
