"""TLS to the broker, and its errors in plain words."""

import ssl

from cpower_mqtt.config.models.root import TlsConfig
from cpower_mqtt.errors import InputError
from cpower_mqtt.link.endpoints import describe_io_error


def tls_context(tls: TlsConfig) -> ssl.SSLContext:
    """Load the configured certificates. Raises an InputError whose field is the file that is at fault."""
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise InputError(f"cannot be loaded: {describe_failure(error)}", field="ca_file") from None
    # Strict checking, the default from Python 3.13, rejects an authority that was made as mosquitto's manual
    # says, because that has no key usage extension. The chain and the host name are verified all the same.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if tls.cert_file:
        try:
            # With no password given, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")
        except OSError as error:
            message = f"cannot be loaded with its key, which must not be encrypted: {describe_failure(error)}"
            raise InputError(message, field="cert_file") from None
    return context


def describe_failure(error: Exception) -> str:
    """Say why the broker could not be reached or a certificate loaded, and what to check."""
    if isinstance(error, ssl.SSLCertVerificationError):
        key = "mqtt.host" if "mismatch" in error.verify_message else "mqtt.tls.ca_file"
        return f"its TLS certificate is not trusted ({error.verify_message.rstrip('.')}); check {key}"
    if isinstance(error, ssl.SSLError):
        reason = error.reason or "not a PEM file"
        return f"TLS error: {reason.lower().replace('_', ' ')}"
    return describe_io_error(error)
