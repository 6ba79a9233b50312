"""The feeder file: a transformer, the cost of generation, and the sites behind it."""

import math
from datetime import time
from pathlib import Path

from pydantic import Field, field_validator

from edge.config.fields import Amount, ClockTime, LocalPath, Name, NumberOrFile, Positive, Section, SlotMinutes, Zone
from edge.config.network import MqttConfig
from edge.config.tariff import Rate
from edge.config.validation import Mistakes, load
from edge.config.yaml_file import YamlFile

MOST_SITES, MOST_JOBS_A_SITE = 100_000, 100
MOST_SITE_SLOTS = 5_760_000  # for its memory
MOST_JOB_SLOTS = 24_000_000  # a plan's time is proportional to jobs times slots
_STAND_INS = {
    "name": "feeder",
    "timezone": "UTC",
    "transformer": {"rating_kva": 1e6, "voltage_v": 400},
    "generation": {"price": 1},
}


class TransformerConfig(Section):
    rating_kva: Positive = Field(description="The most apparent power that it should carry")
    voltage_v: Positive = Field(ge=10, description="Of its secondary; for three phases, between two of them")
    resistance_ohm: Amount = Field(0, description="Of both windings, referred to the secondary")
    reactance_ohm: Amount = Field(0, description="Likewise; it counts only for the voltage")
    core_loss_kw: Amount = Field(0, description="What it loses with no load")
    other_load_kw: NumberOrFile = Field(0.0, description="All load that is not planned: a number, or a series file")
    overload_price: Positive | None = Field(
        None, description="Per kVAh above the rating, in a plan; by default 100 times the dearest kWh"
    )


class GenerationConfig(Rate):
    per_kw2_hour: Amount = Field(0, description="Times the square of the generated power, each hour")
    currency: str = Field("", max_length=8, description="A label")

    @field_validator("provider", mode="before")
    @classmethod
    def _is_not_fetched(cls, _: object) -> None:
        raise ValueError("a feeder fetches no prices; give price, periods or file")


class SlotsConfig(Section):
    minutes: SlotMinutes = Field(60, description="5, 10, 15, 20, 30 or 60")
    start: ClockTime = Field(time(), alias="from", description="When the planned day begins")

    def count(self, minutes: float) -> int:
        return max(math.ceil(minutes / self.minutes - 1e-9), 1)

    def window(self, start: time | None, by: time | None) -> tuple[int, int]:
        """When a job's window opens and closes, in minutes by the clock since the planned day began."""
        start = self.start if start is None else start
        opens = _minutes_between(self.start, start)
        return opens, opens + (_minutes_between(start, start if by is None else by) or 1440)


class JobConfig(Section):
    power_kw: Positive = Field(description="What it draws while it runs")
    power_factor: Positive = Field(1, ge=0.1, le=1, description="Lagging")
    run_minutes: Positive = Field(le=1440, description="Without a pause; rounded up to whole slots")
    start: ClockTime | None = Field(None, alias="from", description="When it may begin; by default as the day does")
    by: ClockTime | None = Field(None, description="When it must be done; by default a whole day after it may begin")


class FeederSite(Section):
    count: int = Field(1, ge=1, le=MOST_SITES, description="How many such sites there are, each on a line of its own")
    line_ohm: Amount = Field(0, description="From the transformer to the site; for three phases, of one conductor")
    line_reactance_ohm: Amount = Field(0, description="Likewise; it counts only for the voltage")
    jobs: dict[Name, JobConfig] = Field(min_length=1, max_length=MOST_JOBS_A_SITE, description="Each runs once")


class FeederFile(Section):
    name: Name = Field(description="Live gateways give it as feeder.name")
    timezone: Zone = Field(description="Of every clock time, such as Europe/Berlin")
    transformer: TransformerConfig = Field(description="The one that all sites share")
    generation: GenerationConfig = Field(description="The convex cost of what the substation takes in")
    slots: SlotsConfig = Field(default_factory=SlotsConfig, description="Of `edge feeder plan`")
    sites: dict[Name, FeederSite] = Field({}, description="For `edge feeder plan`; live sites report themselves")
    sites_file: LocalPath | None = Field(None, description="More sites, as a table with a row for each job")
    mqtt: MqttConfig | None = Field(None, description="For `edge feeder run`")
    congestion_price: Positive = Field(1.0, description="Per kWh that a live site plans above its share")


def load_feeder(path: Path | str, to_run: bool = False) -> FeederFile:
    """Raises InputError with every mistake. Planning needs `sites`, and running needs `mqtt`."""

    def contradictions(feeder: FeederFile, file: YamlFile) -> Mistakes:
        wrong = {place[0] for place, _ in file.mistakes if place}
        if not feeder.generation.has_price and not feeder.generation.per_kw2_hour and "generation" not in wrong:
            yield ("generation",), "give a price, periods, a file or per_kw2_hour"
        if to_run and not feeder.mqtt and "mqtt" not in wrong:
            yield ("mqtt",), "`edge feeder run` needs the broker that the gateways use"
        if not to_run and not (feeder.sites or feeder.sites_file or wrong & {"sites", "sites_file"}):
            yield ("sites",), "`edge feeder plan` needs at least one site, or a sites_file"
        if "slots" not in wrong:
            yield from _sites(feeder)

    return load(YamlFile.read(Path(path)), FeederFile, contradictions, _STAND_INS)


def _minutes_between(earlier: time, later: time) -> int:
    return ((later.hour - earlier.hour) * 60 + later.minute - earlier.minute) % 1440


def misfit(slots: SlotsConfig, needs: int, opens: int, closes: int) -> str:
    holds = max(closes // slots.minutes - math.ceil(opens / slots.minutes), 0)
    if needs > holds:
        return f"the job cannot fit its window: it takes {needs} slots of {slots.minutes} minutes, of {holds} there"
    return ""


def too_large(slots: SlotsConfig, sites: int, jobs: int) -> str:
    a_day = 1440 // slots.minutes
    most_sites, most_jobs = min(MOST_SITES, MOST_SITE_SLOTS // a_day), MOST_JOB_SLOTS // a_day
    if sites > most_sites or jobs > most_jobs:
        count, what, most = (sites, "sites", most_sites) if sites > most_sites else (jobs, "jobs", most_jobs)
        return f"there are {count:,} {what}, and with slots of this length the limit is {most:,}"
    return ""


def _sites(feeder: FeederFile) -> Mistakes:
    slots, sites = feeder.slots, feeder.sites.values()
    for site_name, site in feeder.sites.items():
        for name, job in site.jobs.items():
            if text := misfit(slots, slots.count(job.run_minutes), *slots.window(job.start, job.by)):
                yield ("sites", site_name, "jobs", name), text
    if text := too_large(slots, sum(one.count for one in sites), sum(one.count * len(one.jobs) for one in sites)):
        yield ("sites",), text
