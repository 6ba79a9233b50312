"""What `edge init` asks about a site and its equipment. Whatever it can read or assume, it only lists at the end."""

import math
import secrets
from functools import cache
from pathlib import Path

from edge.commissioning import answers
from edge.commissioning.answers import NONE, Settings, amount, checked, one_of, optional, yes_or_no
from edge.commissioning.currencies import dearest_price, local_currency
from edge.commissioning.draft import Candidate
from edge.commissioning.form import Form
from edge.commissioning.units import STATE_DIR
from edge.config.equipment import LOWEST_CAR_A, NOMINAL_V
from edge.config.fields import Amount, Number, Percent, Zone, machine_zone
from edge.config.web import WebConfig, is_loopback, split_address

_RATE = "a price, times and prices such as `00:00 0.19, 06:00 0.34`, a file, or a service such as `awattar area=DE`"
_APPLIANCE = "its name, or all at once as `dishwasher, 1 kW, 1.5 kWh, uninterruptible, L1, 07:30-18:00`"
_new_token = cache(lambda: secrets.token_urlsafe(24))  # the same in every pass


class Interview:
    """One pass through the questions."""

    def __init__(self, form: Form, devices: list[Candidate], folder: Path) -> None:
        self._form, self._devices, self._folder = form, devices, folder
        self._site: Settings = {}
        self._taken: set[tuple[str, str]] = set()

    def site(self) -> Settings:
        site, ask = self._site, self._form.ask
        site["timezone"] = ask("timezone", "Time zone", lambda text: str(checked(Zone, text)), machine_zone())
        state_dir = str(STATE_DIR) if self._folder.absolute().is_relative_to("/etc") else "state"
        site["state_dir"] = ask("state_dir", "Folder for history and requests", str, assumed=state_dir)
        meter = self._choose("meter", "Which device measures the grid connection", self._having("meter"))
        site |= {"grid": self._grid(meter), "tariff": self._tariff(), "devices": {}}
        site["meter"] = self._meter(meter)
        site |= {"circuits": self._circuits(), "pv": {}, "batteries": {}, "appliances": {}}
        for device in self._devices:
            for role, part in (("pv", self._pv), ("battery", self._battery), ("wallbox", self._car)):
                if role in device.roles:
                    self._use(device.name)
                    part(device)
            self._consent(device)
            self._relays(device)
        site["heat"] = self._heat()
        site["web"] = self._web()
        return site

    def _having(self, role: str) -> list[str]:
        """The devices that could still take a role."""
        return [one.name for one in self._devices if role in one.roles and (one.name, role) not in self._taken]

    def _use(self, name: str, role: str = "") -> str:
        """Puts a device into the file. With a `role`, nothing else can have it for that."""
        self._taken.add((name, role))
        self._site["devices"].setdefault(name, dict(self._device(name).settings))
        return name

    def _device(self, name: str) -> Candidate:
        return next(one for one in self._devices if one.name == name)

    def _choose(self, key: str, question: str, choices: list[str], assumed: str | None = None) -> str:
        assumed = choices[0] if len(choices) == 1 else assumed
        return self._form.ask(key, f"{question} ({', '.join(choices)})", one_of(choices), choices[0], assumed=assumed)

    def _grid(self, meter: str) -> Settings:
        ask = self._form.ask
        # Fewer live phases may be a mistake in the meter's wiring, so only three are taken at its word.
        has_three = any(one.live_phases == 3 for one in self._devices if one.name == meter)
        phases = int(ask("phases", "Phases (3, 1)", one_of(["3", "1"]), "3", read="3" if has_three else None))
        breaker_a = ask("breaker_a", "Main breaker of each phase, in A", amount("A", 1000), "25")
        breaker_kw = math.floor(phases * breaker_a * NOMINAL_V / 100) / 10
        import_kw = ask("import_limit_kw", "Import limit, in kW", amount("kW", 1.1 * breaker_kw), f"{breaker_kw:g}")
        parse = optional(amount("kW", 1.1 * breaker_kw, Amount))
        export_kw = ask("export_limit_kw", "Export limit, in kW", parse, NONE, assumed=self._unless_exporting(NONE))
        return {"import_limit_kw": import_kw, "export_limit_kw": export_kw, "breaker_a": breaker_a, "phases": phases}

    def _unless_exporting(self, answer: str) -> str | None:
        return None if self._having("pv") or self._having("battery") else answer

    def _tariff(self) -> Settings:
        ask, local = self._form.ask, local_currency(self._site["timezone"])
        tariff: Settings = {"currency": ask("currency", "Currency", lambda text: text[:8], "EUR", assumed=local)}
        rate = answers.rate(self._folder, dearest_price(tariff["currency"]))
        tariff["import"] = ask("import", f"An imported kWh: {_RATE}", rate, "0.30")
        if tariff["import"].keys() & {"file", "provider"}:
            fees = ask("import.surcharge", "Fees on each kWh, before VAT", amount(kind=Number), "0")
            vat_percent = ask("import.vat_percent", "VAT to add, in %", amount("%", 30, Percent), "0")
            tariff["import"] |= {"surcharge": fees or None, "vat_percent": vat_percent or None}
        tariff["export"] = ask("export", "An exported kWh, likewise", rate, "0.08", assumed=self._unless_exporting("0"))
        return tariff

    def _meter(self, name: str) -> Settings:
        is_reversed = self._form.ask(
            f"{name}.reversed", f"Does {name} show import as negative", yes_or_no, assumed="no"
        )
        return {"device": self._use(name, "meter"), "reversed": is_reversed or None}

    def _circuits(self) -> Settings:
        question = "Circuits with a limit of their own, such as `garage 20 A, barn 9 kW`"
        assumed = None if self._having("meter") else NONE  # a second meter measures something
        circuits = self._form.ask("circuits", question, optional(answers.circuits), NONE, assumed=assumed) or {}
        for name, circuit in circuits.items():
            others = [other for other in circuits if other != name]
            within = self._choose(f"circuit.{name}.within", f"The circuit that feeds {name}", [NONE, *others], NONE)
            meter = self._choose(f"circuit.{name}.meter", f"The meter of {name}", [*self._having("meter"), NONE])
            circuit |= {
                "within": None if within == NONE else within,
                "meter": None if meter == NONE else self._meter(meter),
            }
        return circuits

    def _circuit_of(self, key: str, name: str) -> str | None:
        if not self._site["circuits"] and self._form.answers.get(f"{key}.circuit", NONE) == NONE:
            self._form.ignored.add(f"{key}.circuit")
            return None
        circuit = self._choose(f"{key}.circuit", f"The circuit of {name}", [NONE, *self._site["circuits"]])
        return None if circuit == NONE else circuit

    def _phase(self, key: str, name: str, others: list[str], assumed: str | None = None) -> str:
        if self._site["grid"]["phases"] == 1:
            self._form.ignored.add(f"{key}.phase")
            return others[0] if others else "1"
        choices = [*others, "1", "2", "3"]
        question = f"The phase of {name} ({', '.join(choices)})"
        return self._form.ask(f"{key}.phase", question, answers.phase(choices), choices[0], assumed=assumed)

    def _size(self, key: str, question: str, unit: str, read_w: float | None, assumed: str | None = None) -> float:
        usual_most = self._site["grid"]["import_limit_kw"] * (30 if unit == "kWh" else 3)
        read = f"{read_w / 1000:g}" if read_w else None
        return self._form.ask(key, f"{question}, in {unit}", amount(unit, usual_most), read=read, assumed=assumed)

    def _inverter(self, device: Candidate) -> Settings:
        """A hybrid's PV and battery have these in common."""
        name = device.name
        phase = self._phase(name, name, ["all"], None if device.nameplate.is_single_phase else "all")
        return {"device": name, "phase": None if phase == "all" else phase, "circuit": self._circuit_of(name, name)}

    def _pv(self, device: Candidate) -> None:
        name = device.name
        # A hybrid's panels can give more than its AC side passes on.
        read_w = None if "battery" in device.roles else device.nameplate.inverter_w
        peak_kw = self._size(f"{name}.peak_kw", f"Most PV power of {name} ({device.title})", "kW", read_w)
        question = "A forecast, such as `open-meteo latitude=52.5 longitude=13.4 tilt_deg=30 azimuth_deg=180`"
        forecast = self._form.ask(f"{name}.forecast", question, optional(answers.forecast), assumed=NONE)
        pv = self._inverter(device) | {"peak_kw": peak_kw, "forecast": forecast}
        self._site["pv"][name.replace("inverter", "pv")] = pv

    def _battery(self, device: Candidate) -> None:
        name, plate, batteries = device.name, device.nameplate, self._site["batteries"]
        capacity_kwh = self._size(f"{name}.capacity_kwh", f"Battery capacity of {name}", "kWh", plate.capacity_wh)
        charge_kw = self._size(f"{name}.charge_kw", f"Charging power of {name}", "kW", plate.charge_w)
        discharge_kw = self._size(
            f"{name}.discharge_kw", f"Discharging power of {name}", "kW", plate.discharge_w, f"{charge_kw:g}"
        )
        battery = self._inverter(device) | {"capacity_kwh": capacity_kwh}
        battery |= {"charge_kw": charge_kw, "discharge_kw": discharge_kw}
        if "pv" in device.roles:
            read = f"{plate.inverter_w / 1000:g}" if plate.inverter_w else None
            question = f"AC rating of {name}, which PV and battery share, in kW"
            battery["inverter_kw"] = self._form.ask(
                f"{name}.inverter_kw", question, optional(amount("kW")), NONE, read=read
            )
        free = self._having("bms")
        is_plain = len(free) == len(self._having("battery")) == 1
        bms = self._choose(f"{name}.bms", f"The BMS of {name}", [*free, NONE], free[0] if is_plain else None)
        label = f"battery-{len(batteries) + 1}" if batteries else "battery"
        batteries[label] = battery | {"bms": None if bms == NONE else self._use(bms, "bms")}

    def _consent(self, device: Candidate) -> None:
        if device.needs_consent:
            question = (
                f"Commanding {device.name} wears its flash, or is not undone if Edge dies. {device.profile.caveat}"
            )
            consents = self._form.ask(
                f"{device.name}.control", f"{question}\nLet Edge command it all the same", yes_or_no, "no"
            )
            self._site["devices"][device.name]["control"] = consents or None

    def _car(self, device: Candidate) -> None:
        name, ask = device.name, self._form.ask
        phase = self._phase(name, f"{name} ({device.title})", ["all"] * (self._site["grid"]["phases"] == 3))

        def current_a(text: str) -> float:
            if (amperes := amount("A", 63)(text)) < LOWEST_CAR_A:
                raise ValueError("a car needs 6 A at least")
            return amperes

        amperes = ask(f"{name}.current_a", f"Most current of {name}, in A", current_a, "16")
        self._site["appliances"][name] = {
            "kind": "variable",
            "power_kw": round(amperes * NOMINAL_V / 1000 * (3 if phase == "all" else 1), 3),
            "energy_kwh": self._size(f"{name}.energy_kwh", "Energy for a car that is plugged in", "kWh", None, "20"),
            "phase": phase,
            "circuit": self._circuit_of(name, name),
            "wallbox": {"device": name, "by": ask(f"{name}.by", "Charged by", answers.clock, assumed="07:00")},
        }

    def _relays(self, board: Candidate) -> None:
        form, appliances = self._form, self._site["appliances"]
        cars = self._having("wallbox")

        def line(text: str) -> tuple[str, dict[str, str]]:
            name, parts = ("-", {}) if text == "-" else answers.appliance_line(text)
            if name in appliances or name in cars:
                raise ValueError("that name is taken")
            return name, parts

        for channel in range(1, board.channels + 1):
            key, how = f"{board.name}.{channel}", f": {_APPLIANCE}" * (channel == 1)
            question = f"The appliance on channel {channel} of {board.name}{how} (- skips it, {NONE} ends the list)"
            if (answer := form.ask(key, question, optional(line), NONE)) is None:
                return
            name, parts = answer
            if parts:  # what a whole line leaves out and can do without is not asked
                form.split(key, name, {"phase": "unknown", "daily": NONE, "circuit": NONE} | parts)
            if name != "-":
                appliances[name] = self._appliance(key, name) | {
                    "relay": {"device": self._use(board.name), "channel": channel}
                }

    def _appliance(self, key: str, name: str) -> Settings:
        ask, most_kw = self._form.ask, self._site["grid"]["import_limit_kw"]
        power_kw = ask(f"{key}.power_kw", f"Power of {name}, in kW", amount("kW", most_kw))
        energy_kwh = ask(f"{key}.energy_kwh", "Energy of one job, in kWh", amount("kWh", 48 * power_kw))
        question = "Its kind (interruptible as a heater, uninterruptible as a dishwasher, variable as a car)"
        kind = ask(f"{key}.kind", question, one_of(answers.KINDS), "interruptible")
        phase = self._phase(key, name, ["unknown", "all"])
        question = f"A job every day, such as 20:00-07:00 ({NONE} runs it only on request)"
        daily = ask(f"{key}.daily", question, optional(answers.window(energy_kwh / power_kw)), NONE)
        sizes = {"kind": kind, "power_kw": power_kw, "energy_kwh": energy_kwh}
        return sizes | {
            "phase": None if phase == "unknown" else phase,
            "circuit": self._circuit_of(key, name),
            "daily": daily,
        }

    def _heat(self) -> Settings | None:
        """One hot-water tank. It is asked for only if the scan found a thermometer, and something to switch it."""
        ask, sensors = self._form.ask, self._having("thermometer")
        boards = [name for name in self._having("relays") if self._free_channels(name)]
        outputs = [*self._having("heater"), *self._having("sg_ready"), *boards]
        question = f"The litres of a hot-water tank that Edge should heat, by a rod or a heat pump (or {NONE})"
        if not (sensors and outputs and (litres := ask("tank", question, optional(amount("l", 5000)), NONE))):
            return None
        power_kw = self._size("tank.power_kw", "Electric power of its rod or heat pump", "kW", None)
        output = self._device(self._choose("tank.output", "The device that switches it", outputs))
        tank: Settings = {"kind": "tank", "litres": litres, "power_kw": power_kw, "cop": self._cop(output)}
        tank |= self._tank_output(output)
        sensor = self._choose("tank.sensor", "Its thermometer", sensors, output.name if output.probes else None)
        probes = [str(channel) for channel in self._device(sensor).probes]
        own = "1" if sensor == output.name and "1" in probes else None  # a heater's first is its hot water
        channel = self._choose("tank.sensor.channel", f"The channel of {sensor} that is in the tank", probes, own)
        phase = self._phase("tank", "the tank", ["unknown", "all"])
        tank |= {
            "temperature": {"device": self._use(sensor), "channel": int(channel)},
            "min_c": ask("tank.min_c", "Its lowest temperature, in °C", amount("°C", 70), assumed="45"),
            "max_c": ask("tank.max_c", "Its highest temperature, in °C", amount("°C", 85), assumed="60"),
            "phase": None if phase == "unknown" else phase,
            "circuit": self._circuit_of("tank", "the tank"),
        }
        return {"hot-water" if "tank" in self._site["appliances"] else "tank": tank}

    def _cop(self, output: Candidate) -> str | None:
        """None for a rod. A relay may switch either; a device on Modbus shows which it is."""
        kinds = ["rod", "air", "ground"]
        if "relays" not in output.roles:
            kinds = kinds[:1] if output.profile.heater and not output.profile.heater.is_hint else kinds[1:]
        kind = self._choose("tank.heated_by", "What heats it: a rod, or a heat pump's source", kinds)
        return None if kind == "rod" else kind

    def _tank_output(self, output: Candidate) -> Settings:
        name = self._use(output.name)
        if "heater" in output.roles:
            return {"device": name}
        if "sg_ready" in output.roles:
            return {"sg_ready": {"device": name}}
        channel = self._choose("tank.channel", f"Its channel on {name}", self._free_channels(name))
        return {"relay": {"device": name, "channel": int(channel)}}

    def _free_channels(self, board: str) -> list[str]:
        taken = [appliance.get("relay") for appliance in self._site["appliances"].values()]
        channels = range(1, self._device(board).channels + 1)
        return [str(channel) for channel in channels if {"device": board, "channel": channel} not in taken]

    def _web(self) -> Settings | None:
        question = f"Where the page is served (0.0.0.0:8080 for other machines too, or {NONE})"
        listen = self._form.ask("web", question, optional(_address), assumed="127.0.0.1:8080")
        if listen is None or is_loopback(split_address(listen)[0]):
            return {"listen": listen} if listen else None

        def token(text: str) -> str:
            checked(WebConfig, {"token": text})
            return text

        return {"listen": listen, "token": self._form.ask("web.token", "Its token", token, assumed=_new_token())}


def _address(text: str) -> str:
    split_address(text)
    return text
