# A second site for scenarios: a wallbox and a heater, with no PV or battery. Its addresses are never opened.
name: bench with a car
timezone: Europe/Berlin
grid: {import_limit_kw: 15, breaker_a: 35}
tariff: {currency: EUR, import: {price: 0.30}, export: {price: 0.08}}

devices:
  main:  {profile: eastron-sdm630, url: "rtu:///tmp/edge-bench-rs485?baud=9600", unit: 1}
  board: {profile: waveshare-relay-8, url: "rtu:///tmp/edge-bench-rs485?baud=9600", unit: 2}
  box:   {profile: alfen-eve, url: "tcp://127.0.0.1:15032"}

meter: {device: main}

appliances:
  car: {kind: variable, power_kw: 11.04, energy_kwh: 20, wallbox: {device: box}, min_on_minutes: 0, min_off_minutes: 0}
  heater:
    {kind: interruptible, power_kw: 3, energy_kwh: 6, phase: 2, relay: {device: board, channel: 1},
     min_on_minutes: 0, min_off_minutes: 0}
