# A house with PV, a battery, five appliances and a hot-water tank. `hil-sim demo` plays a day of it on a fast clock.
# To run it in real time, start these in two terminals:
#   hil-sim serve --config configs/demo.yaml
#   edge run --config configs/demo.yaml
name: demo-house
timezone: Europe/Berlin

grid: {import_limit_kw: 11, export_limit_kw: 7, breaker_a: 32}

tariff:
  currency: EUR
  import:
    periods:
      - {from: "00:00", price: 0.19}
      - {from: "06:00", price: 0.34}
      - {from: "10:00", price: 0.27}
      - {from: "17:00", price: 0.44}
      - {from: "21:00", price: 0.30}
  export: {price: 0.08}

devices:
  # The simulator makes /tmp/edge-demo-rs485 a pty. On a gateway this is a port such as /dev/ttyUSB0.
  main:  {profile: eastron-sdm630, url: "rtu:///tmp/edge-demo-rs485?baud=9600&parity=N", unit: 1}
  board: {profile: waveshare-relay-8, url: "rtu:///tmp/edge-demo-rs485?baud=9600&parity=N", unit: 2}
  probe: {profile: r4dcb08, url: "rtu:///tmp/edge-demo-rs485?baud=9600&parity=N", unit: 3}
  roof:  {profile: sunspec, url: "tcp://127.0.0.1:15020", unit: 1}
  store: {profile: sunspec, url: "tcp://127.0.0.1:15021", unit: 1}
  cells: {profile: seplos-v3, url: "rtu+tcp://127.0.0.1:15022?baud=19200", unit: 1}

meter: {device: main}

pv:
  roof: {device: roof, peak_kw: 8}

batteries:
  home: {device: store, bms: cells, capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}

appliances:
  car:
    kind: variable
    power_kw: 6
    energy_kwh: 12
    relay: {device: board, channel: 1}
    daily: {from: "00:00", by: "07:00"}
  dishwasher:
    kind: uninterruptible
    power_kw: 1
    energy_kwh: 1.5
    phase: 1
    relay: {device: board, channel: 2}
    daily: {from: "07:30", by: "18:00"}
  water-heater:           # it has no sensor, so it gets the same energy every day; compare the tank below
    kind: interruptible
    power_kw: 2
    energy_kwh: 5
    phase: 2
    relay: {device: board, channel: 3}
    daily: {from: "06:00", by: "19:00"}
  pool-pump:
    kind: interruptible
    power_kw: 1
    energy_kwh: 2
    phase: 3
    relay: {device: board, channel: 4}
    daily: {from: "17:00", by: "24:00"}
  dryer:                  # runs only when asked: edge request dryer --config configs/demo.yaml --now
    kind: uninterruptible
    power_kw: 2
    energy_kwh: 2
    phase: 3
    relay: {device: board, channel: 5}

heat:
  tank:                   # goes by its temperature, and is heated ahead of the showers when power is cheap
    kind: tank
    litres: 200
    power_kw: 2
    phase: 1
    min_c: 45
    max_c: 65
    hygiene: {temperature_c: 60, every_days: 7}
    relay: {device: board, channel: 6}
    temperature: {device: probe, channel: 1}

web: {listen: "127.0.0.1:8080"}
