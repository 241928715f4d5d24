"""A route's own trust and client certificate."""

import ssl


def tls_context(ca_file: str, cert_file: str, key_file: str, key_password: str) -> ssl.SSLContext:
    """Raises ValueError with the setting at fault. No path is quoted: it may be a secret, wrongly placed."""
    for key, path in (("ssl_ca_file", ca_file), ("ssl_cert_file", cert_file), ("ssl_key_file", key_file)):
        try:
            if path:
                open(path, "rb").close()
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not a path"
            raise ValueError(f"{key} cannot be read: {cause}") from None
    try:
        context = ssl.create_default_context(cafile=ca_file or None)
    except ssl.SSLError:
        raise ValueError("ssl_ca_file holds no certificate in PEM form") from None
    if cert_file:
        try:
            # Without a function, OpenSSL would ask the terminal for a missing password.
            context.load_cert_chain(cert_file, key_file or None, lambda: key_password)
        except (ssl.SSLError, ValueError):
            raise ValueError(
                "ssl_cert_file and ssl_key_file must be a certificate and its key in PEM form, "
                "with ssl_key_password if the key is encrypted"
            ) from None
    elif key_file or key_password:
        raise ValueError("ssl_key_file and ssl_key_password need ssl_cert_file")
    return context
