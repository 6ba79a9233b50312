"""Checks a name that someone has typed."""

from edge.config.site import Site
from edge.config.validation import did_you_mean
from edge.errors import InputError


def known_appliance(site: Site, name: str) -> str:
    if name not in site.appliances:
        raise InputError(f"there is no appliance {name!r}; {did_you_mean(name, site.appliances)}")
    return name
