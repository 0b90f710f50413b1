"""A Maven repository on loopback that can be made to misbehave. It also serves as a proxy."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

VERSION = "5.26.999"


def path_of(name, extension):
    return f"/org/neo4j/{name}/{VERSION}/{name}-{VERSION}.{extension}"


def jar_bytes(name):
    return name.encode() * 50_000


class MockMaven(ThreadingHTTPServer):
    """Serves neo4j, which needs kernel, which needs io."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.cut_short = set()
        self.requests = []
        self._publish("neo4j", needs={"kernel": "compile", "harness": "test"})
        self._publish("kernel", needs={"io": "runtime"})
        self._publish("io", needs={})
        self._publish("harness", needs={})

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exc_info):
        self.shutdown()
        self.server_close()

    def count(self, path):
        return sum(target == path for target, _ in self.requests)

    def _publish(self, name, needs):
        def coordinates(name):
            return (
                f"<groupId>org.neo4j</groupId><artifactId>{name}</artifactId>"
                f"<version>{VERSION}</version>"
            )

        dependencies = "".join(
            f"<dependency>{coordinates(other)}<scope>{scope}</scope></dependency>"
            for other, scope in needs.items()
        )
        pom = f"<project>{coordinates(name)}<dependencies>{dependencies}</dependencies></project>"
        for extension, content in (("pom", pom.encode()), ("jar", jar_bytes(name))):
            path = path_of(name, extension)
            self.files[path] = content
            self.files[path + ".sha1"] = hashlib.sha1(content).hexdigest().encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        path = urlsplit(self.path).path
        if path not in self.server.files:
            self.send_error(404)
            return
        content = self.server.files[path]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if path in self.server.cut_short else content)

    def log_message(self, *args):
        """Keep stderr empty, so that tests can check that the download does too."""
