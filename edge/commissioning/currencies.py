"""What a kWh can cost in each currency, to tell a price from one typed in cents."""

import math

_CITIES = {
    "EUR": "Amsterdam Athens Berlin Bratislava Brussels Dublin Helsinki Lisbon Ljubljana Luxembourg Madrid Malta Paris "
    "Riga Rome Tallinn Vienna Vilnius Zagreb",
    "GBP": "London",
    "CHF": "Zurich",
    "USD": "Chicago Denver Los_Angeles New_York Phoenix",
    "AUD": "Adelaide Brisbane Melbourne Perth Sydney",
}
# Our own round figures: several times a dear tariff, and less than a cheap one in hundredths.
_DEAREST = {
    3: "EUR EURO € GBP £ CHF USD AUD CAD NZD SGD",
    10: "BRL CNY ILS MYR PLN RON",
    20: "DKK NOK SEK",
    40: "CZK INR ZAR",
}


def local_currency(zone: str) -> str | None:
    """Only where the time zone leaves little doubt."""
    return next((code for code, cities in _CITIES.items() if zone.rpartition("/")[2] in cities.split()), None)


def dearest_price(currency: str) -> float:
    """Infinite for any other currency: 32 is an ordinary price in yen, or in a file kept in cents throughout."""
    return next((price for price, codes in _DEAREST.items() if currency.strip().upper() in codes.split()), math.inf)
