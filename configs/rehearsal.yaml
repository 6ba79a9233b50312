# The hardware of docs/start.md, for `hil-sim serve`: what is really wired in that house. The reader writes the
# controller's own site.yaml. The tank and the operator's contact are for docs/recipes.md.
name: rehearsal
timezone: Europe/Berlin
grid:
  import_limit_kw: 17.2
  breaker_a: 25
  operator: {input: {device: relays, channel: 1}, dims: [car, battery]}
tariff: {currency: EUR, import: {price: 0.30}, export: {price: 0.08}}

devices:
  meter:    {profile: eastron-sdm630, url: "rtu:///tmp/edge-rs485?baud=9600&parity=N", unit: 1}
  relays:   {profile: waveshare-relay-8, url: "rtu:///tmp/edge-rs485?baud=9600&parity=N", unit: 2}
  inverter: {profile: sunspec, url: "tcp://127.0.0.1:15040", unit: 1}
  battery:  {profile: sunspec, url: "tcp://127.0.0.1:15041", unit: 1}
  car:      {profile: alfen-eve, url: "tcp://127.0.0.1:15042", unit: 1}
  probes:   {profile: r4dcb08, url: "rtu+tcp://127.0.0.1:15043", unit: 1}

meter: {device: meter}
pv:
  pv: {device: inverter, peak_kw: 8}
batteries:
  battery: {device: battery, capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}

appliances:
  car: {kind: variable, power_kw: 11.04, energy_kwh: 20, wallbox: {device: car}}
  dishwasher: {kind: uninterruptible, power_kw: 1, energy_kwh: 1.5, phase: 1, relay: {device: relays, channel: 1}}
  pump: {kind: interruptible, power_kw: 1, energy_kwh: 4, phase: 2, relay: {device: relays, channel: 2}}

heat:
  tank:
    {kind: tank, litres: 300, power_kw: 3, phase: 3, min_c: 45, max_c: 65,
     relay: {device: relays, channel: 3}, temperature: {device: probes, channel: 1}}
