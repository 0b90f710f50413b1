import logging
import re
import socket
import ssl

import neo4j
import pytest
import trustme

import asyncsample
from asyncsample import DatabaseError, Neo4jOracle, sample_edges
from tests.support import graphs
from tests.support.proxy import Proxy
from tests.support.uniformity import draw

SECRET = "not-the-password"


async def enter(*arguments, **options):
    with pytest.raises(DatabaseError) as caught:
        async with asyncsample.connect(*arguments, **options):
            pass
    assert SECRET not in f"{caught.value!r} {caught.value.__cause__!r}"
    return caught.value


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
async def test_a_wrong_address(scheme):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        error = await enter(f"{scheme}://{address}", auth=("neo4j", SECRET))
    assert "check the address" in str(error)
    assert address in str(error)
    assert "retried for 2 s" in str(error)
    assert isinstance(error.__cause__, neo4j.exceptions.ServiceUnavailable)


async def test_a_wrong_password_is_not_retried(server, caplog):
    caplog.set_level(logging.INFO, "asyncsample")
    error = await enter(server.uri, auth=("nobody", SECRET))
    assert "password" in str(error)
    assert isinstance(error.__cause__, neo4j.exceptions.AuthError)
    assert "retrying" not in caplog.text


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
async def test_a_missing_database(server, scheme):
    error = await enter(f"{scheme}://127.0.0.1:{server.port}", auth=server.auth, database="absent")
    assert "absent" in str(error)


@pytest.mark.parametrize(
    ("uri", "options", "message"),
    [
        (None, {}, "NEO4J_URI"),
        ("127.0.0.1:1", {}, "neo4j://host"),
        ("bolt://127.0.0.1:port", {}, "neo4j://host"),
        (f"bolt://neo4j:{SECRET}@127.0.0.1:1", {}, "auth"),
        ("neo4j://127.0.0.1:1/movies", {}, "as database"),
        (f"bolt://127.0.0.1:1?password={SECRET}", {}, "nothing after"),
        (f"neo4j://127.0.0.1:1?password={SECRET}&region", {}, "have a value"),
        ("neo4j://127.0.0.1:1?region=a&region=b", {}, "once"),
        ("neo4j://127.0.0.1:1?address=a", {}, "'address'"),
        ("bolt://127.0.0.1:1", {"auth": SECRET}, "auth"),
        ("bolt://127.0.0.1:1", {"timeout": 0}, "timeout"),
        ("bolt://127.0.0.1:1", {"retry_for": float("nan")}, "retry_for"),
        ("bolt://127.0.0.1:1", {"probe_ids": "no"}, "probe_ids"),
        ("bolt://127.0.0.1:1", {"max_age": -1}, "max_age"),
        ("bolt://127.0.0.1:1", {"max_query_rate": 0}, "max_query_rate"),
        ("bolt://127.0.0.1:1", {"database": ""}, "database"),
        ("bolt://127.0.0.1:1", {"bookmarks": "FB:one"}, "bookmarks"),
        ("bolt://127.0.0.1:1", {"impersonated_user": ""}, "impersonated_user"),
    ],
)
def test_a_bad_argument_fails_at_the_call(uri, options, message):
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        asyncsample.connect(uri, **options)
    assert SECRET not in str(caught.value)


def test_a_blocking_driver_is_refused(db):
    with pytest.raises(TypeError, match="AsyncGraphDatabase"):
        Neo4jOracle(db.driver)


async def test_settings_come_from_the_environment(db, server, monkeypatch):
    db.load(graphs.tangle())
    names = ["NEO4J_URI", "NEO4J_USERNAME", "NEO4J_PASSWORD", "NEO4J_DATABASE"]
    for name, value in zip(names, [server.uri, *server.auth, "Neo4j"], strict=True):
        monkeypatch.setenv(name, value)
    async with asyncsample.connect() as graph:
        assert len(await draw(graph, 5, method="id-probe")) == 5
    with pytest.raises(DatabaseError, match="closed"):
        await anext(sample_edges(graph))


async def test_the_other_name_for_the_user_is_not_passed_over(server, monkeypatch):
    monkeypatch.setenv("NEO4J_USER", "analyst")
    monkeypatch.setenv("NEO4J_PASSWORD", server.auth[1])
    assert "user name or password" in str(await enter(server.uri))


async def test_routing_gives_the_same_edges(db, server, graph):
    db.load(graphs.tangle())
    address = f"neo4j://127.0.0.1:{server.port}/?region=a"
    async with asyncsample.connect(address, auth=server.auth) as routed:
        for method in "auto", "light-heavy":
            ids = [await draw(each, 200, seed=1, method=method) for each in (graph, routed)]
            assert ids[0].tolist() == ids[1].tolist()


@pytest.fixture
def encrypted(server, tmp_path):
    """The server behind TLS, with a certificate from the authority in authority.pem."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with Proxy(server.port, tls=context) as proxy:
        yield f"127.0.0.1:{proxy.port}"


@pytest.mark.parametrize("scheme", ["bolt+s", "bolt+ssc"])
async def test_tls_gives_the_same_edges(
    db, server, graph, encrypted, tmp_path, monkeypatch, scheme
):
    db.load(graphs.tangle())
    if scheme == "bolt+s":
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    async with asyncsample.connect(f"{scheme}://{encrypted}", auth=server.auth) as safe:
        assert (await draw(safe, 200, seed=1)).tolist() == (await draw(graph, 200, seed=1)).tolist()


@pytest.mark.parametrize("base", ["bolt", "neo4j"])
@pytest.mark.parametrize(
    ("ending", "port", "message"),
    [
        ("+s", "untrusted", "certificate that is not trusted: unable to get .* use {}\\+ssc://"),
        ("+s", "plain", "does not speak TLS. Use {}://"),
        ("+ssc", "plain", "does not speak TLS. Use {}://"),
        ("", "untrusted", "requires TLS. Use {}\\+ssc://"),
        ("", "trusted", "requires TLS. Use {}\\+s://"),
    ],
)
async def test_a_failed_handshake_names_the_scheme_that_works_and_is_not_retried(
    server, encrypted, tmp_path, monkeypatch, caplog, base, ending, port, message
):
    caplog.set_level(logging.INFO, "asyncsample")
    if port == "trusted":
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    address = f"127.0.0.1:{server.port}" if port == "plain" else encrypted
    error = await enter(f"{base}{ending}://{address}", auth=server.auth)
    assert re.search(message.format(base), str(error))
    assert "retrying" not in caplog.text


async def test_a_certificate_that_goes_bad_under_a_borrowed_driver(db, server):
    db.load(graphs.tangle())
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(trusting := ssl.create_default_context())
    with Proxy(server.port, tls=context) as proxy:
        login = {"auth": server.auth, "ssl_context": trusting}
        async with neo4j.AsyncGraphDatabase.driver(proxy.uri, **login) as driver:
            await draw(graph := Neo4jOracle(driver), 1)
            authority.issue_cert("other.example").configure_cert(context)
            proxy.cut_all()
            with pytest.raises(DatabaseError, match="not trusted: IP address mismatch"):
                await draw(graph, 1)
