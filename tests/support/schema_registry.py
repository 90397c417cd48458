"""The part of the Schema Registry's documented REST API that its client uses, on loopback."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from tools.local_kafka import free_port


class SchemaRegistry:
    def __init__(self, login=None):
        self.port, self.login = free_port(), login
        self.url = f"http://127.0.0.1:{self.port}"
        self.schemas, self.subjects, self.failing = [], {}, False
        self._server = None

    def start(self):
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                length = int(self.headers.get("Content-Length", 0))
                body = json.loads(self.rfile.read(length)) if length else None
                status, answer = registry.answer(self.path, body, self.headers["Authorization"])
                self.send_response(status)
                self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
                self.end_headers()
                self.wfile.write(json.dumps(answer).encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, url, body, authorization):
        if self.failing:
            return 500, {"error_code": 50001, "message": "Error in the backend data store"}
        if self.login and authorization != f"Basic {base64.b64encode(self.login).decode()}":
            return 401, {"error_code": 401, "message": "Unauthorized"}
        parts = urlsplit(url)
        serialized = parse_qs(parts.query).get("format") == ["serialized"]
        match [unquote(part) for part in parts.path.strip("/").split("/")]:
            case ["schemas", "types"]:
                return 200, ["JSON", "PROTOBUF", "AVRO"]
            case ["schemas", "ids", number] if 0 < int(number) <= len(self.schemas):
                return 200, self._schema(int(number), serialized)
            case ["schemas", "ids", _]:
                return 404, {"error_code": 40403, "message": "Schema not found"}
            case ["subjects", subject] | ["subjects", subject, "versions"] if body:
                if body not in self.schemas:
                    self.schemas.append(body)
                number = self.schemas.index(body) + 1
                versions = self.subjects.setdefault(subject, [])
                versions += [number] if number not in versions else []
                return 200, self._version(subject, versions.index(number) + 1, True)
            case ["subjects", subject, "versions", version] if subject in self.subjects:
                return 200, self._version(subject, int(version), serialized)
        return 404, {"error_code": 40401, "message": "Subject not found"}

    def _schema(self, number, serialized):
        schema = dict(self.schemas[number - 1])
        if schema.get("schemaType") == "AVRO":
            del schema["schemaType"]  # the registry leaves out its default
        if schema.get("schemaType") == "PROTOBUF" and not serialized:
            schema["schema"] = 'syntax = "proto3";'  # source text, unless asked otherwise
        return schema

    def _version(self, subject, version, serialized):
        number = self.subjects[subject][version - 1]
        return {"subject": subject, "version": version, "id": number} | self._schema(
            number, serialized
        )
