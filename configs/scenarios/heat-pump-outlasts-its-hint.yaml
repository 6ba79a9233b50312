name: A heat pump that runs on whatever surplus it is told does not keep another load from being shed
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
change:
  control: {cycle_seconds: 1}
  devices: {pump: {profile: idm-navigator-2, url: "tcp://127.0.0.1:15030"}}
  heat: {house: null, tank: {relay: null, temperature: null, device: pump, cop: air, power_kw: 2, max_c: 55}}
  appliances:
    saw: {kind: interruptible, power_kw: 2, energy_kwh: 2, phase: 1, relay: {device: board, channel: 5}, min_on_minutes: 10}
plant:
  heat: {tank: {temperature_c: 20}}
  devices: {main: {period_s: 3, delay_s: 3}}
steps:
  - request: {appliance: saw, now: true}
  - expect: {on: [tank, saw], within: 3min, for: 10s}
  - plant: {loads: {oven: {kw: 1.9, phase: 1}}}
  - expect: {off: [saw], within: 25s}
