"""What people change at run time, laid over the site file: schedules, temperatures and absences."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from edge.config.adjusted_heat import AdjustedHeat
from edge.config.equipment import ApplianceConfig
from edge.config.heat import HeatConfig
from edge.config.site import Site
from edge.config.validation import Model, causes_of
from edge.domain.absences import Absence
from edge.state.records import ChangeRecord, SettingsRecord

Written = dict[str, Any]  # as the site file would have it


def schedule_of(appliance: ApplianceConfig) -> Written:
    return {"daily": [window.as_written() for window in appliance.windows]}


def temperatures_of(store: HeatConfig) -> Written:
    return {"min_c": store.min_c, "max_c": store.max_c, "bands": [band.as_written() for band in store.bands]}


def with_schedule(appliance: ApplianceConfig, schedule: Written) -> ApplianceConfig:
    """Raises ValueError with the cause."""
    changed = _changed(ApplianceConfig, appliance, schedule)
    if misfit := next(changed.misfits(), None):
        raise ValueError(misfit)
    return changed


def with_temperatures(store: HeatConfig, temperatures: Written) -> AdjustedHeat:
    """Raises ValueError with the cause."""
    changed, (low_c, high_c) = _changed(AdjustedHeat, store, temperatures | {"file_top_c": store.top_c}), store.range_c
    if outside := [one for one in changed.stated_c if not low_c <= one <= high_c]:
        allowed = f"from {low_c:g} to {high_c:g} °C"
        raise ValueError(f"it can be set {allowed}, not to {outside[0]:g}; beyond that, change the site file")
    return changed


def _changed(model: type[Model], config: ApplianceConfig | HeatConfig, changes: Written) -> Model:
    try:
        return model.model_validate({key: getattr(config, key) for key in type(config).model_fields} | changes)
    except ValidationError as failure:
        raise ValueError(causes_of(failure)) from None


def absences_of(settings: SettingsRecord) -> tuple[Absence, ...]:
    return tuple(Absence(*one) for one in settings.absences)


def still_valid(file: Site, settings: SettingsRecord) -> tuple[SettingsRecord, list[str]]:
    """The later change wins, so one is dropped once the file's own value is edited. Also says which were, and why."""
    kept, notes = {}, []
    kinds: dict[str, Any] = {
        "schedules": (file.appliances, schedule_of, with_schedule, "its schedule is"),
        "temperatures": (file.heat, temperatures_of, with_temperatures, "its temperatures are"),
    }
    for kind, (configs, *functions, what) in kinds.items():
        changes: Mapping[str, ChangeRecord] = getattr(settings, kind)
        dropped = dict(_dropped(changes, configs, *functions))
        notes += [f"{name}: {what} the site file's again, as {why}" for name, why in dropped.items()]
        kept[kind] = {name: change for name, change in changes.items() if name in configs and name not in dropped}
    return settings.model_copy(update=kept), notes


def _dropped(
    changes: Mapping[str, ChangeRecord], configs: Mapping[str, Any], written: Any, changed: Any
) -> Iterator[tuple[str, str]]:
    for name in sorted(changes.keys() & configs.keys()):
        if written(configs[name]) != changes[name].in_file:
            yield name, "that was edited"
            continue
        try:
            changed(configs[name], changes[name].value)
        except ValueError as error:
            yield name, f"what was set no longer suits it: {error}"


def as_set(file: Site, settings: SettingsRecord) -> Site:
    """The site that control and plans see. The settings must be valid for this file."""
    if not (settings.schedules or settings.temperatures or settings.absences):
        return file
    appliances = {name: with_schedule(file.appliances[name], one.value) for name, one in settings.schedules.items()}
    heat = {}
    for name, store in file.heat.items():
        lived = with_temperatures(store, change.value if (change := settings.temperatures.get(name)) else {})
        heat[name] = lived.model_copy(update={"absences": absences_of(settings)})
    return file.model_copy(update={"appliances": file.appliances | appliances, "heat": heat})
