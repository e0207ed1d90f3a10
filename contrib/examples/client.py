"""Sends and receives through a node's local API, with the standard library alone.

    python3 client.py DATA_DIR send dtn://base/readings 21.5
    python3 client.py DATA_DIR recv dtn://base/readings
"""

import http.client
import json
import socket
import sys
from pathlib import Path
from typing import Optional
from urllib.parse import urlencode


class Node(http.client.HTTPConnection):
    """One connection to a node. A bundle that it has received and not confirmed goes back when it closes."""

    def __init__(self, data_dir: str) -> None:
        super().__init__("localhost")
        self.socket_path = Path(data_dir, "control.sock")

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.connect(str(self.socket_path))

    def call(
        self, method: str, path: str, body: Optional[bytes] = None, **query: str
    ) -> tuple[http.client.HTTPResponse, bytes]:
        self.request(method, f"{path}?{urlencode(query)}", body)
        response = self.getresponse()
        content = response.read()
        if response.status >= 400:
            raise RuntimeError(json.loads(content)["error"]["message"])
        return response, content


def send(node: Node, destination: str, text: str) -> None:
    _, answer = node.call("POST", "/v1/bundles", text.encode(), destination=destination, lifetime="6h")
    bundle_id = json.loads(answer)["id"]
    _, answer = node.call("GET", "/v1/wait", id=bundle_id, timeout="1m")
    print(bundle_id, json.loads(answer)["state"])


def recv(node: Node, endpoint: str) -> None:
    response, payload = node.call("POST", "/v1/receive", endpoint=endpoint, timeout="1m")
    if response.status == 204:
        sys.exit("nothing came")
    # The payload is from a peer, so it is printed with its control characters escaped.
    print(response.headers["Prophet-Source"], repr(payload.decode(errors="replace")), flush=True)
    # Confirm only once the payload is safe.
    node.call("POST", "/v1/confirm", id=response.headers["Prophet-Bundle-Id"])


if __name__ == "__main__":
    if len(sys.argv) < 3 or (sys.argv[2], len(sys.argv)) not in [("send", 5), ("recv", 4)]:
        sys.exit(__doc__)
    (send if sys.argv[2] == "send" else recv)(Node(sys.argv[1]), *sys.argv[3:])
