"""TLS, logins, proxies, and answers that only look like success."""

import ssl
from types import SimpleNamespace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from feeds.errors import UnusableInput
from monitor.config.settings_file import load_settings
from tests.alerts.paging import dispatching, route
from tests.harness.pagers import PagerDuty, Proxy, Receiver


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pki"), trustme.CA()
    client = authority.issue_cert("monitor.example")
    locked = serialization.load_pem_private_key(client.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"s3cret"),
    )
    files = {
        "ca": authority.cert_pem.bytes(),
        "cert": client.cert_chain_pems[0].bytes(),
        "locked": locked,
        "stranger": trustme.CA().issue_cert("other.example").private_key_and_cert_chain_pem.bytes(),
        "junk": b"\xff not PEM",
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)

    def server(name="127.0.0.1", wants_certificate=False):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(name).configure_cert(context)
        if wants_certificate:
            authority.configure_trust(context)
            context.verify_mode = ssl.CERT_REQUIRED
        return context

    return SimpleNamespace(server=server, **{name: str(folder / name) for name in files})


async def tried(settings):
    """What `check --send-test-page` says is wrong."""
    async with dispatching(settings, start=False) as dispatcher:
        ((_, failure),) = await dispatcher.send_test_page()
    assert "s3cret" not in (failure or "")
    return failure


def answer(status, body=""):
    return f"HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


@pytest.mark.parametrize("proxied", [False, True])
async def test_a_private_authority_a_client_certificate_and_a_token_work_together(pki, tmp_path, proxied):
    (tmp_path / "secret").write_text("s3cret\n")
    async with Receiver(pki.server(wants_certificate=True)) as hook, Proxy() as proxy:
        given = {
            "URL": hook.url,
            "PROXY_URL": proxy.url * proxied,
            "SSL_CA_FILE": pki.ca,
            "SSL_CERT_FILE": pki.cert,
            "SSL_KEY_FILE": pki.locked,
            "SSL_KEY_PASSWORD_FILE": str(tmp_path / "secret"),
            "BEARER_TOKEN_FILE": str(tmp_path / "secret"),
        }
        settings = load_settings(None, {f"DMM_MONITOR_WEBHOOK_{key}": value for key, value in given.items()})
        assert await tried(*settings.pager_routes) is None
    assert [headers["Authorization"] for headers, _ in hook.requests] == ["Bearer s3cret"] * 2
    assert [b"s3cret" in request for request in proxy.requests] == [False] * proxied


async def test_each_fault_of_tls_is_named(pki):
    async with Receiver(pki.server()) as hook:
        assert "not trusted: give its authority's in ssl_ca_file" in await tried(route(hook))
    async with Receiver(pki.server("other.example")) as hook:
        assert "for another name" in await tried(route(hook, ssl_ca_file=pki.ca))
    async with Receiver(pki.server(wants_certificate=True)) as hook:
        for certificate in ("", pki.stranger):
            failure = await tried(route(hook, ssl_ca_file=pki.ca, ssl_cert_file=certificate))
            assert "client certificate" in failure
    assert hook.calls == []


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"ssl_ca_file": "/no/s3cret"}, "ssl_ca_file cannot be read: No such file"),
        ({"ssl_ca_file": "junk"}, "ssl_ca_file holds no certificate"),
        ({"ssl_cert_file": "cert"}, "a certificate and its key"),
        ({"ssl_cert_file": "cert", "ssl_key_file": "locked"}, "ssl_key_password if the key is encrypted"),
        ({"ssl_cert_file": "cert", "ssl_key_file": "stranger"}, "a certificate and its key"),
        ({"ssl_key_file": "locked"}, "need ssl_cert_file"),
        ({"ssl_ca_file": "ca", "url": "http://127.0.0.1/"}, "must begin with https://"),
        ({"bearer_token": "s3cret\r\nX: y"}, "bearer_token holds a space"),
        ({"bearer_token": "s3cret", "url": "https://a:b@127.0.0.1/"}, "beside the login"),
    ],
)
def test_a_login_that_cannot_work_is_refused_with_the_settings(pki, given, cause):
    given = {"url": "https://127.0.0.1/"} | {key: getattr(pki, value, value) for key, value in given.items()}
    with pytest.raises(UnusableInput, match=cause) as error:
        load_settings(None, {f"DMM_MONITOR_SLACK_{key.upper()}": value for key, value in given.items()})
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize(
    ("pager", "status", "body", "cause"),
    [
        ("pagerduty", 200, "<html>Blocked</html>", "not PagerDuty's"),
        ("pagerduty", 202, "Blocked", "not PagerDuty's"),
        ("pagerduty", 200, "", "not PagerDuty's"),
        ("pagerduty", 202, '{"status":"invalid event"}', "not taken"),
        ("slack", 200, "<html>Blocked</html>", "not Slack's"),
        ("slack", 200, '{"ok":false,"error":"s3cret"}', "Slack refused it"),
        ("slack", 200, "[]", "not Slack's"),
        ("slack", 204, "", "not Slack's"),
        ("alertmanager", 200, "<html>Sign in</html>", "not Alertmanager's"),
    ],
)
async def test_a_success_in_anothers_words_is_no_delivery(pager, status, body, cause):
    async with Proxy(answer(status, body)) as impostor:
        assert cause in await tried(route(impostor, pager=pager, routing_key="k" * (pager == "pagerduty")))


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize("status", [403, 407, 502])
async def test_a_proxys_refusal_is_not_blamed_on_the_key(pki, status, tls):
    async with PagerDuty(tls=pki.server() if tls else None) as pagerduty, Proxy(answer(status)) as proxy:
        failure = await tried(route(pagerduty, proxy_url=proxy.url.replace("//", "//me:s3cret@")))
    assert failure.startswith(f"HTTP {status}: ")
    assert ("the proxy" in failure, "key" in failure, "credentials" in failure) == (True, False, False)


async def test_a_proxy_that_is_down_or_speaks_no_http_is_named(pagerduty):
    async with Proxy(b"SSH-2.0\r\n\r\n") as proxy:
        assert (await tried(route(pagerduty, proxy_url=proxy.url))).endswith("check the proxy")
    failure = await tried(route(pagerduty, proxy_url=proxy.url))
    assert failure == "cannot connect to the proxy: connection refused"


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ("/a%2Fb%7e%3a/../c//d?sp=%2Ftriggers%2Frun&sig=a%2Bb+c%3D&x=[1]|2", None),
        ("/é?é#mark", "/%C3%A9?%C3%A9"),
    ],
)
async def test_a_url_is_sent_as_it_was_typed(hook, typed, sent):
    assert await tried(route(hook, url=hook.url.replace("//", "//me:p%40ss@") + typed)) is None
    assert hook.targets[0] == hook.path + (sent or typed)
    assert hook.requests[0][0]["Authorization"] == "Basic bWU6cEBzcw=="
