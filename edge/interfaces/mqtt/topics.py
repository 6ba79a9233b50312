"""Where things are on the broker."""

import hashlib
import re
import unicodedata


def slug(name: str) -> str:
    """Safe in a topic and in an id. A name that had to be changed gets a hash, so two names never share a slug."""
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = "-".join(re.findall("[a-z0-9]+", unaccented.lower()))
    if plain == name:
        return plain
    return f"{plain[:64] or 'x'}_{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:8]}"


class Topics:
    def __init__(self, site_name: str, base: str | None) -> None:
        self.base = base or f"edge/{slug(site_name or 'site')}"
        self.availability = f"{self.base}/availability"
        self.state = f"{self.base}/state"
        self.limits = f"{self.base}/limits"
        self.month = f"{self.base}/month"
        self.reply = f"{self.base}/reply"

    def command(self, action: str) -> str:
        return f"{self.base}/command/{action}"

    def part(self, group: str, name: str) -> str:
        return f"{self.base}/{group}/{slug(name)}"
