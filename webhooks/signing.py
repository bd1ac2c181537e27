"""Secrets and signatures, in the symmetric scheme of the Standard Webhooks specification."""

import hmac
import secrets
from base64 import b64decode, b64encode
from collections.abc import Iterable
from datetime import datetime

_PREFIX = "whsec_"


def new_secret() -> str:
    return _PREFIX + b64encode(secrets.token_bytes(32)).decode()


def headers(event_id: str, body: bytes, at: datetime, signing_secrets: Iterable[str]) -> dict[str, str]:
    """For one attempt. The id and the time are signed too, so that a recorded request is of no use later."""
    timestamp = str(int(at.timestamp()))
    signed = f"{event_id}.{timestamp}.".encode() + body
    digests = (hmac.digest(b64decode(secret.removeprefix(_PREFIX)), signed, "sha256") for secret in signing_secrets)
    return {
        "webhook-id": event_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{b64encode(digest).decode()}" for digest in digests),
    }
