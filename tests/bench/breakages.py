"""Seven ways to break the controller, each with the words of the rule that must catch it."""

from dataclasses import replace

from edge.domain.limits import OperatorLimit
from edge.domain.overrides import Overrides
from edge.orders import job_book
from edge.runtime import engine


def readings_expire_after_800_s(patch):
    patch.setattr("edge.field.devices.expiry_s", lambda *_: 800.0)


def every_job_gets_twice_its_energy(patch):
    advance = job_book.JobBook.advance

    def counting_half(book, estimate, *more):
        halved = {name: load._replace(power_kw=load.power_kw / 2) for name, load in estimate.loads.items()}
        advance(book, replace(estimate, loads=halved), *more)

    patch.setattr(job_book.JobBook, "advance", counting_half)


def the_import_limit_is_99_kw_too_high(patch):
    of = engine.GridLimits.of

    def misled(site, *more):
        grid = site.grid.model_copy(update={"import_limit_kw": site.grid.import_limit_kw + 99})
        return of(site.model_copy(update={"grid": grid}), *more)

    patch.setattr(engine.GridLimits, "of", misled)


def flash_takes_48000_writes_a_day(patch):
    patch.setattr("drivers.memory.FLASH_WRITES_PER_DAY", 48_000)


def a_clean_stop_releases_nothing(patch):
    async def release(_):
        return []

    patch.setattr("edge.runtime.service.Service.release", release)


def a_shed_load_returns_at_once(patch):
    patch.setattr("edge.control.allocate.loads.CALM_S", 0.0)


def holds_and_the_operators_limit_are_ignored(patch):
    patch.setattr(Overrides, "at", lambda *_: Overrides())
    patch.setattr(engine.Engine, "operator_limit", OperatorLimit())


# The rule is a regular expression. The seed is only where the search begins, to keep the test short.
BREAKAGES = {
    readings_expire_after_800_s: ("readings expire", 4),
    every_job_gets_twice_its_energy: ("energy: .* runs on", 4),
    the_import_limit_is_99_kw_too_high: ("overload: .* the limit of grid", 4),
    flash_takes_48000_writes_a_day: ("flash wear", 43),
    a_clean_stop_releases_nothing: ("safe states", 4),
    a_shed_load_returns_at_once: ("was shed, and came back|was switched", 2),
    holds_and_the_operators_limit_are_ignored: ("hold: |overload: .* of (1|2|4.2) kW", 1),
}
