# A site under §14a EnWG and ripple control, on which scenarios run. Its addresses are never opened by them.
name: dimmed
timezone: Europe/Berlin
grid:
  import_limit_kw: 34
  operator:
    input: {device: board, channel: 1}
    dims: [car, heat-pump, home]  # 10.5 kW for the three
    export_steps:
      - {device: board, channel: 2, percent: 60}
      - {device: board, channel: 3, percent: 30}
      - {device: board, channel: 4, percent: 0}
tariff: {currency: EUR, import: {price: 0.30}, export: {price: 0.08}}

devices:
  main:  {profile: eastron-sdm630, url: "rtu:///tmp/edge-bench-rs485?baud=9600", unit: 1}
  board: {profile: waveshare-relay-8, url: "rtu:///tmp/edge-bench-rs485?baud=9600", unit: 2}
  roof:  {profile: sunspec, url: "tcp://127.0.0.1:15030"}
  store: {profile: sunspec, url: "tcp://127.0.0.1:15031"}
  box:   {profile: alfen-eve, url: "tcp://127.0.0.1:15032"}

meter: {device: main}
pv:
  roof: {device: roof, peak_kw: 15}
batteries:
  home: {device: store, capacity_kwh: 20, charge_kw: 5, discharge_kw: 5}

appliances:
  car: {kind: variable, power_kw: 11.04, energy_kwh: 20, wallbox: {device: box}, min_on_minutes: 0, min_off_minutes: 0}
  heat-pump: {kind: interruptible, power_kw: 5, energy_kwh: 10, relay: {device: board, channel: 1}, min_off_minutes: 0}
  boiler: {kind: interruptible, power_kw: 3, energy_kwh: 6, relay: {device: board, channel: 2}}
