"""HTTP Basic, as stations speak it."""

import base64
import binascii
import contextlib
import hmac


def is_login_of(header: str, station: str, password: str) -> bool:
    """In bytes, since a key of OCPP 1.6 need not be text."""
    scheme, _, encoded = header.strip().partition(" ")
    try:
        user, _, shown = base64.b64decode(encoded.strip(), validate=True).partition(b":")
    except (binascii.Error, ValueError):
        return False
    matches = [hmac.compare_digest(shown, spelling) for spelling in _spellings(password)]
    return scheme.lower() == "basic" and user == station.encode() and any(matches)


def _spellings(password: str) -> set[bytes]:
    """In 1.6 the key is configured as hex and sent decoded, but some stations send the hex."""
    keys = [password.encode(errors="surrogateescape")]
    with contextlib.suppress(ValueError):
        keys.append(binascii.unhexlify(password))
    return {spelling for key in keys for spelling in (key, key.hex().encode(), key.hex().upper().encode())}
