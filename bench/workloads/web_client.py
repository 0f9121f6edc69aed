"""Asks the web server on the given socket file for pages of each kind that nginx.conf sets up."""

import http.client
import socket
import sys

REQUESTS: list[tuple[str, str, dict[str, str], int]] = [
    ("GET", "/text.c", {}, 200),
    ("GET", "/text.c", {"Accept-Encoding": "gzip"}, 200),
    ("GET", "/text.c", {"Range": "bytes=10-99,200-299"}, 206),
    ("HEAD", "/", {}, 200),
    ("GET", "/", {}, 200),
    ("GET", "/old/text.c", {}, 200),
    ("GET", "/back/text.c", {}, 200),
    ("POST", "/back/text.c", {}, 405),
    ("POST", "/echo?a=1", {}, 200),
    ("GET", "/missing", {}, 404),
]

for _ in range(20):
    connection = http.client.HTTPConnection("localhost")
    connection.auto_open = 0
    connection.sock = socket.socket(socket.AF_UNIX)
    connection.sock.connect(sys.argv[1])
    for method, path, headers, status in REQUESTS:
        connection.request(method, path, "some text" if method == "POST" else None, headers)
        response = connection.getresponse()
        response.read()
        if response.status != status:
            sys.exit(f"{method} {path} gave {response.status}")
    connection.close()
