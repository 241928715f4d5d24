"""Client certificates and OIDC tokens, and the words for each way in which a login fails."""

import ssl
from contextlib import closing

import pytest

from tests.harness.kafka import PASSWORD, USER
from tests.harness.oidc import SECRET, Provider
from tests.harness.story import drift, move, opening
from tests.harness.waiting import wait_for
from tests.monitor.cluster.checking import QUICK, check, documented_acls


@pytest.fixture
def provider(locked):
    with closing(Provider(locked.token_key)) as provider:
        yield provider


def by_certificate(locked, **changes):
    return {
        "kafka_bootstrap": locked.tls_bootstrap,
        "kafka_security_protocol": "ssl",
        "kafka_ssl_ca_file": locked.certificate,
        "kafka_ssl_cert_file": locked.client_certificate,
        "kafka_ssl_key_file": locked.client_key,
        "kafka_ssl_key_password": PASSWORD,
    } | {f"kafka_{key}": value for key, value in changes.items()}


def by_token(locked, provider, **changes):
    return {
        "kafka_bootstrap": locked.sasl_bootstrap,
        "kafka_security_protocol": "sasl_plaintext",
        "kafka_sasl_mechanism": "oauthbearer",
        "kafka_oauth_token_url": provider.url,
        "kafka_oauth_client_id": USER,
        "kafka_oauth_client_secret": SECRET,
    } | {f"kafka_{key}": value for key, value in changes.items()}


def admit(site, locked):
    site.create_topics()
    locked.grant(documented_acls(site, "run"))


def test_a_worker_logs_in_with_a_certificate_whose_key_has_a_password(site, locked):
    admit(site, locked)
    (secret := site.folder / "password").write_text(PASSWORD + "\n")
    settings = by_certificate(locked, ssl_key_password_file=secret)
    del settings["kafka_ssl_key_password"]
    worker = site.start(**settings)
    site.send(*opening(), drift(1))
    wait_for(site.recorded, "the breach")
    assert worker.stop() == 0
    assert PASSWORD not in "".join(worker.log)


def test_each_fault_of_tls_is_named(site, locked):
    stranger, its_key = locked.issue("stranger")
    port = locked.tls_bootstrap.rpartition(":")[2]
    for changes, words in [
        ({"ssl_cert_file": "", "ssl_key_file": ""}, "requires a client certificate"),
        ({"ssl_cert_file": stranger, "ssl_key_file": its_key}, "refused the client certificate"),
        ({"ssl_key_password": "wrong-horse"}, "ssl_key_password does not open the key"),
        ({"ssl_key_password": ""}, "the key is encrypted"),
        ({"ssl_key_file": its_key}, "the key is another certificate's"),
        ({"ssl_key_file": site.symbols}, "not a certificate and a key"),
        ({"ssl_key_file": site.folder / "none"}, "No such file"),
        ({"ssl_ca_file": stranger}, "is not trusted"),
        ({"bootstrap": f"localhost:{port}"}, "is not for the host name localhost"),
        ({"bootstrap": locked.bootstrap}, "does not speak TLS"),
        ({"security_protocol": "plaintext"}, "expects TLS"),
    ]:
        [text] = check(site, **by_certificate(locked, **changes))
        assert words in text
        assert "horse" not in text


def test_a_worker_with_no_client_certificate_exits_and_says_so(site, locked):
    worker = site.start(ready=False, **by_certificate(locked, ssl_cert_file="", ssl_key_file=""))
    assert worker.wait() == 2
    assert "requires a client certificate" in "".join(worker.log)


def test_each_mismatch_of_sasl_is_named(site, locked):
    for changes, words in [
        ({"kafka_security_protocol": "plaintext"}, "requires a SASL login (oauthbearer, plain)"),
        ({"kafka_sasl_mechanism": "scram-sha-256"}, "does not offer scram-sha-256, only oauthbearer, plain"),
        ({"kafka_bootstrap": locked.bootstrap}, "takes no SASL login"),
    ]:
        [text] = check(site, **locked.login() | changes)
        assert words in text


def test_a_worker_outlives_its_tokens_and_an_outage_of_the_provider(site, locked, provider):
    admit(site, locked)
    provider.life = 3
    worker = site.start(
        **by_token(locked, provider, oauth_scope="kafka", oauth_extensions="pool=a1"), **QUICK
    )
    site.send(*opening(), drift(1))
    worker.alerts.wait(rule="defined_limit")
    wait_for(lambda: len(provider.tokens) >= 3, "two renewals")
    provider.status = 503
    worker.alerts.wait(rule="broker_unreachable")
    wait_for(lambda: "cannot log in to Kafka: the OIDC provider" in "".join(worker.log), lambda: worker.log)
    provider.status, provider.life = 200, 3600
    site.send(move(5, "bid", 100))
    cure = worker.alerts.wait(rule="defined_limit", state="resolved")
    wait_for(lambda: cure in site.recorded(), "the cure's record")
    assert worker.stop() == 0
    assert set(provider.scopes) == {"kafka"}
    assert not any(secret in str([worker.log, worker.alerts]) for secret in (SECRET, *provider.tokens))


@pytest.mark.parametrize(
    ("state", "changes", "words"),
    [
        ({}, {"oauth_client_secret": "wrong-horse"}, "gave no token to 'desk' (HTTP 401 invalid_client)"),
        ({"life": -60}, {}, "refused the token of 'desk', which expired 6"),
        ({"audience": "other"}, {}, "invalid_token"),
        ({"status": 503}, {}, "gives no token now (HTTP 503)"),
        ({"status": 302}, {}, "HTTP 302"),
        ({}, {"oauth_token_url": "idp.example/token"}, "needs kafka.oauth_token_url"),
        ({}, {"oauth_extensions": "a b"}, "oauth_extensions must be"),
    ],
)
def test_each_fault_of_a_token_is_named(site, locked, provider, state, changes, words):
    vars(provider).update(state)
    [text] = check(site, **by_token(locked, provider, **changes))
    assert words in text
    assert "horse" not in text


def test_a_provider_may_have_a_private_ca_and_want_the_secret_in_the_form(site, locked):
    admit(site, locked)
    certificate, key = locked.issue("provider", "-addext", "subjectAltName=IP:127.0.0.1")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with closing(Provider(locked.token_key, tls)) as provider:
        provider.basic = False
        [text] = check(site, **by_token(locked, provider))
        assert "check kafka.oauth_ca_file" in text
        assert check(site, **by_token(locked, provider, oauth_ca_file=certificate)) == []
        assert len(provider.tokens) == 1
