"""Finding out whether TLS is the reason that the driver cannot connect.

The driver's error does not tell. A port that expects the other protocol just closes the connection,
and so does a server that is still starting. So we try the handshakes ourselves, on the driver's own
address. No login is sent.
"""

import ssl

import anyio

from asyncsample.oracles.neo4j.bolt.internals import Endpoint

_HANDSHAKE_SECONDS = 2.0
# Bolt's greeting, which offers versions 5.0 to 5.8. A Bolt server's reply starts with two zero
# bytes.
_GREETING = bytes.fromhex("6060b017 00080805") + bytes(12)


async def mismatch(endpoint: Endpoint) -> str | None:
    """Say what is wrong with the TLS settings, and which scheme would work.

    Return None if the handshakes show no such problem.
    """
    scheme = "neo4j" if endpoint.routed else "bolt"
    failure = await _greet(endpoint, endpoint.tls)
    if failure is None or isinstance(failure, TimeoutError):
        return None
    if isinstance(failure, ssl.SSLCertVerificationError):
        return (
            f"has a TLS certificate that is not trusted: {failure.verify_message.rstrip('.')}. "
            f"Mend that (SSL_CERT_FILE names an authority to trust), or use {scheme}+ssc://, "
            "which encrypts but accepts any certificate"
        )
    if endpoint.tls is not None:
        plain = await _greet(endpoint, None) is None
        return f"does not speak TLS. Use {scheme}://, which is not encrypted" if plain else None
    trusting = await anyio.to_thread.run_sync(ssl.create_default_context, abandon_on_cancel=True)
    failure = await _greet(endpoint, trusting)
    if failure is None:
        return f"requires TLS. Use {scheme}+s://"
    if isinstance(failure, ssl.SSLCertVerificationError):
        return (
            f"requires TLS. Use {scheme}+ssc://, which accepts any certificate, or {scheme}+s:// "
            "once its certificate is trusted"
        )
    return None


async def _greet(endpoint: Endpoint, tls: ssl.SSLContext | None) -> Exception | None:
    """Try Bolt's handshake. Return None if a Bolt server answers, and otherwise the error."""
    try:
        with anyio.fail_after(_HANDSHAKE_SECONDS):
            async with await anyio.connect_tcp(
                endpoint.host,
                endpoint.port,
                ssl_context=tls,  # type: ignore[arg-type]
                tls_standard_compatible=False,
            ) as stream:
                await stream.send(_GREETING)
                reply = await stream.receive(2)
    except (OSError, UnicodeError, anyio.BrokenResourceError, anyio.EndOfStream) as error:
        return error
    return ConnectionError("that is not Bolt") if any(reply) else None
