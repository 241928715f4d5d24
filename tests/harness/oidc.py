"""A stand-in for an OIDC provider on loopback. It signs real RS256 tokens, which the broker verifies."""

import base64
import http.server
import json
import subprocess
import threading
import time
from urllib.parse import parse_qsl, unquote_plus

SECRET = "s3cret+/=:&"
AUDIENCE = "kafka"


def openssl(*arguments, given=None):
    return subprocess.run(["openssl", *arguments], input=given, check=True, capture_output=True).stdout


def _encode(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


class Provider:
    """`life` is in seconds. `status` may be an outage's. `basic=False` wants the secret in the form."""

    def __init__(self, key, tls=None):
        self.life, self.status, self.audience, self.basic = 3600, 200, AUDIENCE, True
        self.tokens, self.scopes = [], []
        self._key = key
        provider = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
                status, body = provider._answer(form, self.headers["Authorization"])
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}/token"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, form, authorization):
        if self.status != 200:
            return self.status, {}
        client, secret = form.get("client_id"), form.get("client_secret")
        if self.basic:
            pair = base64.b64decode((authorization or "Basic Og==").split()[1]).decode()
            client, secret = map(unquote_plus, pair.split(":"))
        if secret != SECRET or form["grant_type"] != "client_credentials":
            return 401, {"error": "invalid_client", "error_description": f"{secret} is wrong"}
        now = int(time.time())
        claims = {"sub": client, "aud": self.audience, "iat": now - 600, "exp": now + self.life}
        text = ".".join(_encode(json.dumps(part).encode()) for part in ({"alg": "RS256", "kid": "1"}, claims))
        signature = openssl("dgst", "-sha256", "-sign", self._key, given=text.encode())
        self.tokens.append(f"{text}.{_encode(signature)}")
        self.scopes.append(form.get("scope"))
        return 200, {"access_token": self.tokens[-1], "token_type": "Bearer", "expires_in": self.life}


def make_keys(key, key_set):
    """Writes a signing key, and the JWKS that verifies it."""
    openssl("genrsa", "-out", key, "2048")
    modulus = bytes.fromhex(openssl("rsa", "-in", key, "-noout", "-modulus").decode().partition("=")[2])
    public = {"kty": "RSA", "kid": "1", "alg": "RS256", "use": "sig", "e": "AQAB", "n": _encode(modulus)}
    key_set.write_text(json.dumps({"keys": [public]}))
