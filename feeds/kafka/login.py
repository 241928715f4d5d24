"""The settings for TLS and SASL, as aiokafka's options."""

import ssl
from typing import Any, Final

from feeds.errors import UnusableInput
from feeds.kafka.oauth import tokens
from feeds.kafka.settings import KafkaSettings

CLIENT_ID: Final = "dmm-monitor"


def uses_tokens(settings: KafkaSettings) -> bool:
    return settings.security_protocol.startswith("sasl") and settings.sasl_mechanism == "oauthbearer"


def login_options(settings: KafkaSettings) -> dict[str, Any]:
    protocol = settings.security_protocol
    options: dict[str, Any] = {"client_id": CLIENT_ID, "security_protocol": protocol.upper()}
    if protocol.startswith("sasl"):
        options["sasl_mechanism"] = settings.sasl_mechanism.upper()
        if uses_tokens(settings):
            options["sasl_oauth_token_provider"] = tokens(settings)
        elif settings.sasl_username and settings.sasl_password:
            options["sasl_plain_username"] = settings.sasl_username
            options["sasl_plain_password"] = settings.sasl_password
        else:
            raise UnusableInput(
                f"{protocol} needs kafka.sasl_username, and sasl_password or sasl_password_file"
            )
    if protocol.endswith("ssl"):
        options["ssl_context"] = tls_context(settings)
    return options


def tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file or None)
    except OSError as error:
        given = f"kafka.ssl_ca_file {settings.ssl_ca_file!r}"
        raise UnusableInput(f"{given} cannot be used: {error.strerror or error}") from None
    if settings.ssl_cert_file:
        _load_certificate(context, settings)
    elif settings.ssl_key_file:
        raise UnusableInput("kafka.ssl_key_file needs kafka.ssl_cert_file")
    return context


def _load_certificate(context: ssl.SSLContext, settings: KafkaSettings) -> None:
    key_file, encrypted = settings.ssl_key_file or settings.ssl_cert_file, False

    def password() -> str:
        nonlocal encrypted
        encrypted = True
        return settings.ssl_key_password

    try:
        context.load_cert_chain(settings.ssl_cert_file, key_file, password)
    except (OSError, ValueError) as error:
        if getattr(error, "reason", "") == "KEY_VALUES_MISMATCH":
            cause = "the key is another certificate's"
        elif encrypted and settings.ssl_key_password:
            cause = "kafka.ssl_key_password does not open the key"
        elif encrypted:
            cause = "the key is encrypted, so set kafka.ssl_key_password or ssl_key_password_file"
        elif isinstance(error, ssl.SSLError):
            cause = "they are not a certificate and a key in PEM"
        else:
            cause = str(getattr(error, "strerror", error))
        raise UnusableInput(
            f"kafka.ssl_cert_file {settings.ssl_cert_file!r} with the key in {key_file!r} "
            f"cannot be used: {cause}"
        ) from None
