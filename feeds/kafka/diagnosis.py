"""Why a connection to a broker fails. aiokafka only logs that, and often sees just a closed socket."""

import asyncio
import socket
import ssl
import time
from contextlib import closing, suppress
from typing import Final

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import SaslHandShakeRequest
from aiokafka.protocol.metadata import MetadataRequest

from feeds.errors import UnusableInput
from feeds.kafka.login import login_options, tls_context, uses_tokens
from feeds.kafka.oauth import NoToken, tokens
from feeds.kafka.settings import KafkaSettings

_SECONDS: Final = 2
_WRONG_NAME: Final = (62, 64)  # OpenSSL's codes for a host name and for an address
_OUT_OF_DATE: Final = (9, 10)
_CERTIFICATE_ALERTS: Final = ("CERTIFICATE", "UNKNOWN_CA")
_CLOSED: Final = (errors.KafkaConnectionError, ssl.SSLError, ConnectionResetError, BrokenPipeError)


async def try_broker(settings: KafkaSettings, host: str, port: int) -> None:
    """Raises `UnusableInput` for what waiting will not cure, and aiokafka's own error for what it may."""
    broker = f"Kafka at {host}:{port}"
    options = {"request_timeout_ms": _SECONDS * 1000, **login_options(settings)}
    try:
        with closing(await create_conn(host, port, **options)) as connection:
            await connection.send(MetadataRequest([], allow_auto_topic_creation=False))
    except NoToken as error:
        if error.retriable:
            raise
        raise UnusableInput(str(error)) from None
    except (errors.SaslAuthenticationFailed, errors.AuthenticationFailedError) as error:
        raise UnusableInput(f"{broker} refused {_login(settings, error)}") from None
    except errors.UnsupportedSaslMechanismError:
        offered = ", ".join(await _mechanisms(settings, host, port))
        raise UnusableInput(
            f"{broker} does not offer {settings.sasl_mechanism}, only {offered}: set kafka.sasl_mechanism"
        ) from None
    except errors.IllegalSaslStateError:
        raise UnusableInput(f"{broker} takes no SASL login: {_check_protocol(settings)}") from None
    except ssl.SSLCertVerificationError as error:
        raise UnusableInput(f"the certificate of {broker} {_distrust(error, host)}") from None
    except _CLOSED:
        if cause := await _why_closed(settings, host, port):
            raise UnusableInput(f"{broker} {cause}") from None
        raise


def _login(settings: KafkaSettings, error: Exception) -> str:
    if not uses_tokens(settings):
        return (
            f"the login of {settings.sasl_username!r} ({type(error).__name__}): "
            "check kafka.sasl_username, sasl_password and sasl_mechanism"
        )
    token, expires_at = f"the token of {settings.oauth_client_id!r}", tokens(settings).expires_at
    if expires_at is not None and (ago := time.time() - expires_at) > 0:
        return f"{token}, which expired {ago:,.0f} s ago: check the clocks, and the provider's token lifetime"
    return (
        f"{token} ({error.args[0]}): check kafka.oauth_scope and oauth_extensions, "
        "and the issuer and audience that the broker expects"
    )


def _distrust(error: ssl.SSLCertVerificationError, host: str) -> str:
    if error.verify_code in _WRONG_NAME:
        return f"is not for the host name {host}: use a name that it lists, or have it issued for this one"
    if error.verify_code in _OUT_OF_DATE:
        return f"is out of date ({error.verify_message}): renew it, or check this host's clock"
    return f"is not trusted ({error.verify_message}): check kafka.ssl_ca_file"


def _check_protocol(settings: KafkaSettings) -> str:
    return f"check the port, and kafka.security_protocol ({settings.security_protocol})"


async def _why_closed(settings: KafkaSettings, host: str, port: int) -> str:
    """Empty without proof: a broker that is starting, or a proxy with none behind it, closes too."""
    alert = await asyncio.to_thread(_tls_alert, tls_context(settings), host, port)
    if not settings.security_protocol.endswith("ssl"):
        if alert is not None:
            return f"expects TLS: {_check_protocol(settings)}"
    elif alert is None:
        with suppress(errors.KafkaError, OSError):
            (await create_conn(host, port, request_timeout_ms=_SECONDS * 1000)).close()
            return f"does not speak TLS: {_check_protocol(settings)}"
    elif any(word in alert for word in _CERTIFICATE_ALERTS):
        if settings.ssl_cert_file:
            return (
                f"refused the client certificate in {settings.ssl_cert_file!r} ({alert}): "
                "check its dates, and that the broker trusts its issuer"
            )
        return f"requires a client certificate ({alert}): set kafka.ssl_cert_file and ssl_key_file"
    elif alert:
        return f"refused the TLS handshake ({alert}): check its TLS versions and the client certificate"
    if not settings.security_protocol.startswith("sasl") and (
        offered := await _mechanisms(settings, host, port)
    ):
        return f"requires a SASL login ({', '.join(offered)}): {_check_protocol(settings)}"
    return ""


def _tls_alert(context: ssl.SSLContext, host: str, port: int) -> str | None:
    """None if no TLS is spoken there. It sends no request, since a reset could then overtake the alert."""
    spoken = False
    try:
        with (
            socket.create_connection((host, port), _SECONDS) as plain,
            context.wrap_socket(plain, server_hostname=host) as secured,
        ):
            spoken = True
            secured.recv(1)  # in TLS 1.3 the verdict on a client's certificate follows the handshake
    except ssl.SSLCertVerificationError:
        spoken = True
    except OSError as error:
        if "ALERT" in (reason := getattr(error, "reason", None) or "") and "INTERNAL" not in reason:
            return reason
    return "" if spoken else None


async def _mechanisms(settings: KafkaSettings, host: str, port: int) -> list[str]:
    """A broker lists its own when it is asked for one that it lacks."""
    tls = settings.security_protocol.endswith("ssl")
    options = {"security_protocol": "SSL", "ssl_context": tls_context(settings)} if tls else {}
    with (
        suppress(errors.KafkaError, OSError),
        closing(await create_conn(host, port, request_timeout_ms=_SECONDS * 1000, **options)) as connection,
    ):
        response = await connection.send(SaslHandShakeRequest("NONE"))
        return sorted(mechanism.lower() for mechanism in response.enabled_mechanisms)
    return []
