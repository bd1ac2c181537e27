import ssl
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address, ip_network

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.webhooks.conftest import receiving
from webhooks import transport

OPEN = [ip_network("127.0.0.1/32")]


def test_a_redirect_is_a_failure_and_is_not_followed(receiver):
    receiver.answers = [(307, {"Location": f"{receiver.url}/elsewhere"})]
    answer = transport.post(f"{receiver.url}/in?key=1", b"{}", {}, OPEN)
    assert (answer.status_code, answer.error) == (307, "It answered 307. Redirects are not followed.")
    assert [request.path for request in receiver.requests] == ["/in?key=1"]


def test_a_receiver_that_drips_its_answer_is_cut_off(receiver, monkeypatch):
    monkeypatch.setattr(transport, "PATIENCE_SECONDS", 0.5)
    assert transport.post(f"{receiver.url}/slow", b"{}", {}, OPEN).error == "No answer came within 0.5 s."


def test_a_name_is_held_to_the_addresses_that_it_stands_for(receiver):
    answer = transport.post(f"http://localhost:{receiver.server_port}/", b"{}", {}, [ip_network("10.1.0.0/16")])
    assert "inner address" in answer.error
    assert receiver.requests == []


def test_https_needs_a_certificate_that_is_trusted(tmp_path, monkeypatch):
    key, name, now = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name.from_rfc4514_string("CN=test"),
        datetime.now(UTC),
    )
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(days=1), now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, file = serialization.Encoding.PEM, tmp_path / "receiver.pem"
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    file.write_bytes(certificate.public_bytes(pem) + private)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(file)
    with receiving(tls) as receiver:
        assert "certificate is not trusted" in transport.post(receiver.url, b"1", {}, OPEN).error
        monkeypatch.setattr(transport, "_tls", lambda: ssl.create_default_context(cafile=file))
        assert transport.post(receiver.url, b"2", {}, OPEN).error == ""
        assert [request.body for request in receiver.requests] == [b"2"]
