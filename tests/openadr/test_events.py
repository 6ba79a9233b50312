"""How events are read, and what they say together."""

import json
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config.site import Site
from edge.domain.limits import lowest
from edge.interfaces.openadr.book import Book, Listed, Listing
from edge.interfaces.openadr.reports import owed
from edge.interfaces.openadr.timeline import alerts_of, limits_of, prices_of
from edge.interfaces.openadr.ven import notes_on
from edge.sources.providers.service import FetchError
from hil_sim.vtn.events import event, stamp
from hil_sim.vtn.server import Vtn
from tests.openadr.helpers import IMPORT, NOON, limit, section

INF, DAY = math.inf, 86400
SITE = Site.model_validate(
    {"timezone": "UTC", "grid": {"import_limit_kw": 11}}
    | {"tariff": {"currency": "EUR", "import": {"provider": {"name": "openadr"}}}}
    | section("https://vtn.example", levels_kw=[8, 5, 2])
)


def book_of(*events, old=None, now=NOON, program=None):
    listed = {str(n): Listed(json.dumps(one), n) for n, one in enumerate(events)}
    return (old or Book()).updated(Listing(json.dumps(program or {}), listed), now, SITE)


def minutes(book, now=NOON):
    return [(one.import_kw, (one.since - NOON) / 60, (one.until - NOON) / 60) for one in limits_of(book, now)]


def interval(*kw, **period):
    return {"id": 0, "payloads": [{"type": IMPORT, "values": list(kw)}]} | (
        {"intervalPeriod": period} if period else {}
    )


def timed(*intervals, **period):
    return {"intervals": list(intervals)} | ({"intervalPeriod": period} if period else {})


def units(name):
    return {"payloadDescriptors": [{"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": IMPORT, "units": name}]}


START, LATER = stamp(NOON), stamp(NOON + 7200)
READINGS = {
    "in a row": ([limit([4, 4, 6])], [(4, 0, 120), (6, 120, 180)]),
    "own length": (
        [timed(interval(1), interval(2, duration="PT2H"), interval(3), start=START, duration="PT30M")],
        [(1, 0, 30), (2, 30, 150), (3, 150, 180)],
    ),
    "a gap": (
        [timed(interval(1, start=START, duration="PT1H"), interval(2, start=LATER, duration="PT90.0S"))],
        [(1, 0, 60), (2, 120, 121.5)],
    ),
    "an offset": ([timed(interval(1), start="2026-06-01T12:30:00.000+02:00", duration="P1W")], [(1, 30, 10110)]),
    "a month": ([limit(1, each="P1M")], [(1, 0, 30 * 1440)]),
    "for ever": ([limit(3, each="P9999Y")], [(3, 0, INF)]),
    "no length": ([timed(interval(1, start=START), interval(2, start=LATER))], [(1, 0, 120), (2, 120, INF)]),
    "now": ([timed(interval(3), start="0001-01-01", duration="P9999Y")], [(3, 0, INF)]),
    "now, and then": (
        [timed(*[interval(kw, start="0001-01-01T00:00:00", duration="PT1H") for kw in (1, 2)])],
        [(1, 0, 60), (2, 60, 120)],
    ),
    "no time at all": ([limit(3, each="PT0S")], []),
    "cancelled": ([timed(interval(3, start=START, duration="PT1H"), start="0001-01-01", duration="PT0S")], []),
    "packed": ([timed(interval(1, 2, 3), start=START, duration="PT3H")], [(1, 0, 60), (2, 60, 120), (3, 120, 180)]),
    "cut": ([limit([1, 2, 3], duration="PT90M")], [(1, 0, 60), (2, 60, 90)]),
    "repeated": ([limit([1, 2], duration="PT150M")], [(1, 0, 60), (2, 60, 120), (1, 120, 150)]),
    "a default duration": ([limit(1, duration="PT0S", priority=None)], [(1, 0, 60)]),
    "watts": ([limit(4200) | units("W")], [(4.2, 0, 60)]),
    "levels": ([event(NOON, "PT1H", {"SIMPLE": [1, 0, 3]})], [(8, 0, 60), (2, 120, 180)]),
    "the looser has priority": (
        [limit(2, each="PT3H", priority=5), limit(7, 60, priority=0)],
        [(2, 0, 60), (7, 60, 120), (2, 120, 180)],
    ),
    "no priority comes last": ([limit(2), limit(7, priority=99)], [(7, 0, 60)]),
    "a tie": ([limit(2, priority=1), limit(7, 30, priority=1)], [(2, 0, 60), (7, 60, 90)]),
    "lifted for a while": ([limit(2, each="P9999Y"), limit(1e30, 60, priority=0)], [(2, 0, 60), (2, 120, INF)]),
    "prices take no limit's place": ([limit(2), event(NOON, "PT1H", {"PRICE": [1]}, priority=0)], [(2, 0, 60)]),
}


@pytest.mark.parametrize(("events", "expected"), READINGS.values(), ids=READINGS)
def test_valid_events_are_read_as_the_user_guide_says(events, expected):
    for one in events:
        Vtn("peaks").add(one)
    book = book_of(*events)
    assert (minutes(book), list(notes_on(book, NOON))) == (expected, [])


@pytest.mark.parametrize(
    ("version", "change", "told"),
    [
        ("3.1", {"priority": -1}, "priority"),
        ("3.1", {"intervalPeriod": {"start": START, "duration": "1 hour"}}, "duration"),
        ("3.1", {"targets": [{"type": "GROUP", "values": ["a"]}]}, "targets"),
        ("3.1", {"intervals": [interval(-1)]}, "minimum"),
        ("3.1", {"intervalls": []}, "intervalls"),
        ("3.0", {"targets": ["a"]}, "targets"),
        ("3.0", {"duration": "P1D"}, "duration"),
        ("3.0", {"intervals": [interval(1, 2)]}, "too long"),
        ("3.0", {"intervalPeriod": {"duration": "PT1H"}}, "start"),
    ],
)
def test_the_server_holds_no_event_that_breaks_its_version(version, change, told):
    vtn = Vtn("peaks", version=version)
    vtn.add(limit(1))
    with pytest.raises(ValueError, match=told):
        vtn.add(limit(1) | change)


def test_units_come_from_the_program_unless_the_event_has_its_own():
    plain = timed(interval(0.004), start=START, duration="PT1H")
    assert minutes(book_of(plain, limit(6, 60), program=units("MW"))) == [(4, 0, 60), (6, 60, 120)]


def test_a_day_that_repeats_for_ever_is_in_step_years_later():
    book, later = book_of(limit([1, 2, 3], each="PT8H", duration="P9999Y")), NOON + 4000 * DAY
    limits = limits_of(book, later)
    assert [lowest(limits, later + hours * 3600).import_kw for hours in (1, 9, 17, 7 * 24 + 9)] == [1, 2, 3, 2]


def test_now_and_the_random_shift_are_settled_once():
    soon = timed(interval(3), interval(4), start="0001-01-01", duration="PT1H", randomizeStart="PT10M")
    random.seed(1)
    starts = [minutes(book := book_of(soon))[0][1] for _ in range(50)]
    assert -10 <= min(starts) < -5 < 5 < max(starts) <= 10
    assert np.diff([start for _, start, _ in minutes(book)]) == pytest.approx([60])
    assert minutes(book_of(soon, old=book, now=NOON + 600)) == minutes(book)
    month = book_of(soon, old=book, now=NOON + 30 * DAY)
    restarted = Book.of(month.program, month.kept, SITE)
    assert minutes(book_of(soon, old=restarted, now=NOON + 31 * DAY), NOON + 31 * DAY) == []


def test_the_newer_price_wins_and_a_deleted_event_leaves_only_its_past():
    edges = NOON + 3600.0 * np.arange(4)
    book = book_of(event(NOON, "PT1H", {"PRICE": [0.1, -0.2, 0.3]}), event(NOON + 7200, "PT1H", {"PRICE": [0.9]}))
    known = prices_of(book, "PRICE", NOON, None)
    assert known.mean_over(edges).tolist() == [0.1, -0.2, 0.9]
    assert np.isnan(prices_of(Book(), "PRICE", NOON + 7200, known).mean_over(edges)).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"intervals": [interval("4")]}, "is not a number"),
        ({"intervals": [interval(math.nan)]}, "is not a number"),
        ({"intervals": [interval(10**400)]}, "is not a number"),
        ({"intervals": [interval(True)]}, "is not a number"),
        ({"intervals": [interval()]}, "is not a number"),
        ({"intervals": [interval(-4)]}, "below 0"),
        ({"intervals": "soon"}, "intervals: input should be"),
        ({"intervals": [interval(1)] * 10_001}, "at most 10000"),
        ({"intervalPeriod": None}, "has a start"),
        ({"intervalPeriod": {"start": "teatime"}}, "intervalPeriod.start is not a time"),
        ({"intervalPeriod": {"start": START, "duration": "-PT1H"}}, "is not a duration"),
        ({"intervalPeriod": {"start": START, "duration": "PT0.001S"}}, "limit of a second"),
        ({"intervalPeriod": {"start": START, "duration": "PT1S"}, "duration": "P9999Y"}, "100,000 values"),
        ({"intervalPeriod": {"start": START, "randomizeStart": "P9999Y"}}, "limit of a day"),
    ],
)
def test_a_damaged_event_stays_as_it_was_and_the_others_are_taken(change, told):
    book = book_of(limit(9) | change, limit(5, 60), old=book_of(limit(2)))
    assert minutes(book) == [(2, 0, 60), (5, 60, 120)]
    [note] = notes_on(book, NOON)
    assert told in note


def test_what_cannot_be_followed_is_said_until_its_event_ends():
    mixed = event(NOON, "PT1H", {IMPORT: [3], "DISPATCH_SETPOINT": [1], "GHG": [300], "PRICE": [0.2]})
    mixed["payloadDescriptors"][3]["currency"] = "USD"
    book = book_of(mixed | {"reportDescriptors": [{"payloadType": "BASELINE"}]}, limit(16) | units("AMPS"))
    assert minutes(book) == [(3, 0, 60)]
    said = " ".join(notes_on(book, NOON))
    assert [word in said for word in ("DISPATCH_SETPOINT", "USD", "BASELINE", "AMPS", "GHG")] == [True] * 4 + [False]
    assert list(notes_on(book, NOON + 3600)) == []


def test_too_many_values_fail_the_poll_but_years_of_old_events_do_not():
    old = [timed(interval(*[1] * 1440), start=stamp(NOON - n * DAY), duration="P1D") for n in range(10, 100)]
    assert list(book_of(limit(2), *old).events) == ["0"]
    with pytest.raises(FetchError, match="100,000 values"):
        book_of(*[limit([1, 2], each="PT1M", duration="P9999Y")] * 5)


@given(st.lists(st.tuples(*[st.integers(0, 9)] * 3, st.none() | st.integers(0, 2)), max_size=8))
def test_overlapping_events_give_each_minute_the_limit_that_a_plain_search_finds(rows):
    book = book_of(*[limit(kw, start, f"PT{length}M", priority=priority) for kw, start, length, priority in rows])
    limits = limits_of(book, NOON)
    for minute in range(19):
        held = [(INF if rank is None else rank, kw) for kw, start, length, rank in rows if 0 <= minute - start < length]
        assert lowest(limits, NOON + 60 * minute).import_kw == min(held, default=(0, INF))[1]


def places(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield data, key
        yield from places(value)


def test_no_mix_of_odd_values_gets_past_the_reader_as_an_exception():
    odd = [None, [], {}, "", -1, 0, 1, 2**31 - 1, 1e308, "P9999Y", "P1000M", "PT0S", "P99999999999999W", "PT1H"]
    odd += ["0001-01-01", "0001-01-02T00:00:00+23:00", "9999-12-31T23:59:59-23:00", "1969-01-01", "ALERT_FIRE", "PRICE"]
    request = {"payloadType": "USAGE", "startInterval": 0, "numIntervals": 1, "frequency": 1, "repeat": -1}
    sound = timed(interval(1), interval(2, start=LATER, duration="PT1H"), start=START, duration="PT1H")
    draw, read = random.Random(0), 0
    for _ in range(600):
        changed = json.loads(json.dumps(sound | {"duration": "P1D", "priority": 1, "reportDescriptors": [request]}))
        for parent, key in draw.sample(list(places(changed)), draw.randint(1, 3)):
            parent[key] = draw.choice(odd)
        book, later = book_of(changed), NOON + DAY
        assert all(0 <= one.since < one.until and one.import_kw >= 0 for one in limits_of(book, later))
        assert (prices := prices_of(book, "PRICE", later, None)) is None or (prices.starts < prices.ends).all()
        assert all(end > later for _, end, _ in alerts_of(book, later))
        for one in book.events.values():
            assert all(report.due <= later for n in range(len(one.requests)) for report in owed(one, n, {}, later))
            read += 1
    assert 30 < read < 570


@pytest.mark.parametrize(
    ("asked", "more", "expected"),
    [
        ({}, {}, [[0, 1, 2, 3, 4]]),
        ({"frequency": 0}, {}, [[0, 1, 2, 3, 4]]),
        ({"numIntervals": 2}, {}, [[3, 4]]),
        ({"startInterval": 2}, {}, [[0, 1, 2]]),
        ({"startInterval": 1, "numIntervals": 3}, {}, [[1, 2, 3]]),
        ({"startInterval": 1, "numIntervals": 2, "frequency": 2, "repeat": 2}, {}, [[0, 1], [2, 3]]),
        ({"frequency": 2, "repeat": -1}, {}, [[0, 1], [2, 3], [4]]),
        ({"numIntervals": 3, "frequency": 1, "repeat": -1}, {}, [[0, 1, 2], [1, 2, 3], [2, 3, 4]]),
        ({}, {"duration": "PT150M"}, [[0, 1, 2]]),
        ({"repeat": -1}, {"duration": "P9999Y"}, [[0, 1, 2, 3, 4]] * 2),
        ({"numIntervals": 4, "repeat": -1}, {"intervals": None}, [[0, 1, 2, 3], [4, 5, 6, 7]]),
        ({"numIntervals": 2}, {"intervals": [], "intervalPeriod": None}, [[0, 1]]),
    ],
)
def test_each_report_is_owed_once_when_its_last_interval_has_ended(asked, more, expected):
    [one] = book_of(limit([1] * 5, reportDescriptors=[{"payloadType": "USAGE"} | asked], **more)).events.values()
    reported, sent = {}, []
    for now in NOON + 1800 * np.arange(23):
        for report in list(owed(one, 0, reported, now)):
            assert report.due == now
            reported[report.key] = report.due
            sent.append([number for number, _, _ in report.intervals])
    assert sent == expected
    assert [[n for n, _, _ in report.intervals] for report in owed(one, 0, {}, now)] == expected
