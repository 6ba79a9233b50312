"""`edge status` for a person."""

from rich.table import Table
from rich.text import Text

from edge.cli.common import Json
from edge.cli.heat_view import heat_row, heat_tables
from edge.cli.terminal import amount, console, kilowatts, start_and_end, table, when

_MOST_ANNOUNCED = 3
_MEASURED = {True: Text("on", "green"), False: Text("off"), None: Text("unknown", "red")}


def print_status(status: Json) -> None:
    title = f"{status['name'] or 'Site'} at {status['time'][11:19]}{', dry run' * status['dry_run']}"
    why = f" ({status['planner_reason']})" if status["planner_reason"] else ""
    console.print(
        Text.assemble((title, "bold"), "   planner: ", (status["planner"] + why, "yellow" if why else "green"))
    )
    if away := status.get("away"):
        console.print(f"Away until {when(away['until'], status['time'])}: no daily job opens, and heat is turned down.")
    if status["history_days"] < 1:
        console.print("There is not yet a day of history, so the plan knows little of sun and load.", style="dim")
    if today := status.get("today"):
        currency = (status["price"] and status["price"]["currency"]) or ""
        saving, cost, stored = (amount(today[name], currency) for name in ("saving", "cost", "stored_value"))
        counted = f" The battery's level counts for {stored}." * (abs(today["stored_value"]) >= 0.005)
        console.print(f"Saved so far today: {saving}, on a bill of {cost}.{counted}")
    if period := status.get("peak_period"):
        level = f"Each quarter hour's import is held to {amount(status['peak_level_kw'], 'kW', 1)}."
        level = "Import does not count for the demand charge now." if status["peak_level_kw"] is None else level
        console.print(f"{level} This {period}'s peak so far is {amount(status['peak_kw'], 'kW', 1)}.")
    if trip := status.get("trip"):
        _print_trip(trip)
    for problem in status["problems"]:
        console.print(f"! {problem['subject']} ({problem['code']}): {problem['text']}", style="yellow")
    if error := status.get("notify", {}).get("error"):
        console.print(f"! Notifications do not get through: {error}", style="yellow")
    _print_limits(status)
    for name, appliance in status["appliances"].items():
        if appliance["level_error"]:
            console.print(f"The level of {name} is not known: {appliance['level_error']}.", style="dim")
    running = [appliance["session"] for appliance in status["appliances"].values() if appliance["session"]]
    sessions = session_table(running, status["price"] and status["price"]["currency"])
    for section in (_flows(status), _jobs(status), sessions, *heat_tables(status), _devices(status)):
        if section.row_count:
            console.print()
            console.print(section)


def _print_trip(trip: Json) -> None:
    if trip["rate"] is not None:
        rate, target = (f"{100 * trip[key]:.3g} %" for key in ("rate", "target"))
        console.print(f"The plan's chance of passing the import limit is {rate}, of {target} allowed.")
    learnt = [
        f"{name} {amount(one['deviation_percent'], '%', 0)}"
        for name, one in trip["appliances"].items()
        if one["measured_starts"]
    ]
    if learnt:
        console.print(f"Deviations in power, learnt from starts: {', '.join(learnt)}.", style="dim")


def _print_limits(status: Json) -> None:
    announced = [limit for limit in status["operator_limits"] if not limit["in_force"]]
    for limit in status["operator_limits"]:
        if limit["in_force"] or limit in announced[:_MOST_ANNOUNCED]:
            console.print("! " * bool(limit["wins"]) + limit["text"], style="yellow" if limit["wins"] else "dim")
    if len(announced) > _MOST_ANNOUNCED:
        console.print("More limits are announced; --json lists them.", style="dim")
    if server := status.get("modbus_server"):
        how = f"{'writable' if server['writable'] else 'read-only'}, connections: {server['connections']}"
        console.print(f"Modbus server at {server['listen']}: {how}", style="dim")


def _flows(status: Json) -> Table:
    rows = table("", "measured", "commanded", "why", right=(1,))
    power_w, price = status["meter"] and status["meter"]["power_w"], status["price"]
    cost = f"import costs {amount(price['import'], price['currency'] or '', 3)} a kWh" if price else ""
    grid = "grid" if power_w is None else "grid import" if power_w >= 0 else "grid export"
    rows.add_row(grid, kilowatts(power_w and abs(power_w)), "", Text(cost, "dim"))
    rows.add_row("other load", kilowatts(status["load_w"]))
    if status["loss_w"] is not None:
        rows.add_row(
            "losses", kilowatts(status["loss_w"]), "", Text("in line and transformer, apart from the bill", "dim")
        )
    for name, circuit in status["circuits"].items():
        room = f"room for {kilowatts(circuit['room_w'])} more" if circuit["room_w"] is not None else ""
        rows.add_row(f"circuit {name}", kilowatts(circuit["power_w"]), "", Text(room, "dim"))
    if generator := status["generator"]:
        running = {True: "running", False: "stopped", None: "unknown"}[generator["running"]]
        rows.add_row("generator", running, "on" if generator["commanded_on"] else "off", Text(generator["why"], "dim"))
    for name, pv in status["pv"].items():
        limit = "no limit" if pv["limit_w"] is None else f"up to {kilowatts(pv['limit_w'])}"
        rows.add_row(name, kilowatts(pv["power_w"]), _confirmed(limit, pv), Text(pv["why"], "dim"))
    for name, battery in status["batteries"].items():
        mode = battery["mode"] or ""
        power = {"charge": battery["lowest_w"], "discharge": -(battery["highest_w"] or 0)}.get(mode)
        command = _confirmed(f"{mode} {kilowatts(power) if power else ''}".strip(), battery)
        label = f"{name}, {amount(battery['soc_percent'], '%', 0)}"
        rows.add_row(label, kilowatts(battery["power_w"]), command, Text(battery["why"], "dim"))
    for name, appliance in status["appliances"].items():
        measured = _MEASURED[appliance["measured_on"]]
        commanded = "on" if appliance["commanded_on"] else "off"
        if appliance["plugged"] is not None:  # a wallbox, which measures
            measured, commanded = Text(kilowatts(appliance["power_w"])), kilowatts(appliance["commanded_w"])
        rows.add_row(_label(name, appliance), measured, commanded, Text(appliance["why"], "dim"))
    for name, store in status.get("heat", {}).items():
        rows.add_row(name, *heat_row(store))
    if status.get("outdoor_c") is not None:
        rows.add_row("outdoors", amount(status["outdoor_c"], "°C", 1))
    return rows


def _label(name: str, appliance: Json) -> str:
    notes = [appliance["mode"]] * (len(appliance["modes"]) > 1)
    if appliance["level_percent"] is not None:
        notes.append(amount(appliance["level_percent"], "%", 0))
    if phases := appliance["phases"]:
        notes.append(f"{phases} phase{'s' * (phases > 1)}")
    return ", ".join([name, *notes])


def _confirmed(command: str, output: Json) -> Text:
    return Text(f"{command} (not taken)", "red") if output["confirmed"] is False else Text(command)


def _jobs(status: Json) -> Table:
    rows = table("job", "to go", "next start", "deadline", right=(1,))
    for job in status["jobs"]:
        deadline = "as the sun allows" if job.get("may_end_short") else when(job["deadline"], status["time"])
        start = when(job["next_start"], status["time"])
        rows.add_row(job["appliance"], amount(job["remaining_kwh"], "kWh"), start, deadline)
    for name, appliance in status["appliances"].items():
        if coming := appliance.get("next_daily"):
            opens, closes = (when(coming[key], status["time"]) for key in ("from", "by"))
            rows.add_row(f"{name}, next daily", "", f"from {opens}", closes, style="dim")
    return rows


def session_table(sessions: list[Json], currency: str | None) -> Table:
    rows = table("session", "start", "end", "energy", "solar", "cost", "starts", right=(3, 4, 5, 6))
    for one in sessions:
        rows.add_row(
            one["appliance"],
            *start_and_end(one["start"], one["end"]),
            amount(one["energy_kwh"], "kWh"),
            "" if one["solar_percent"] is None else amount(one["solar_percent"], "%", 0),
            "~" * one["is_estimate"] + amount(one["cost"], currency or ""),
            str(one["starts"]),
        )
    return rows


def _devices(status: Json) -> Table:
    rows = table("device", "", "")
    for name, device in status["devices"].items():
        health = Text("online", "green") if device["online"] else Text("offline", "red")
        rows.add_row(name, health, Text(device["error"], "yellow") if device["error"] else Text(device["title"], "dim"))
    if openadr := status.get("openadr"):
        health = Text("online", "green") if openadr["connected"] else Text("offline", "red")
        events = "" if (count := openadr["events"]) is None else f", {count} event{'s' * (count != 1)}"
        rows.add_row("OpenADR", health, Text(f"{openadr['program']} at {openadr['host']}{events}", "dim"))
    if feeder := status.get("feeder"):
        health = Text("coordinated", "green") if feeder["coordinated"] else Text("planning alone", "yellow")
        why = "the coordinator is silent" if feeder["connected"] else "no broker"
        how = f"its share is now {feeder['share_kw']:.1f} kW" if feeder["coordinated"] else why
        rows.add_row("feeder", health, Text(f"{feeder['name']}: {how}", "dim"))
    return rows
