name: A rod that its own backup keeps on does not keep another load from being shed
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
change:
  control: {cycle_seconds: 1}
  devices: {rod: {profile: my-pv-elwa-2, url: "tcp://127.0.0.1:15030"}}
  heat: {house: null, tank: {relay: null, temperature: null, device: rod}}
  appliances: {pump: {kind: interruptible, power_kw: 2, energy_kwh: 2, phase: 2, relay: {device: board, channel: 5}}}
plant: {heat: {tank: {temperature_c: 30}}}
steps:
  - request: {appliance: pump, now: true}
  - expect: {on: [tank, pump], within: 20s, for: 10s}
  - set: {load_kw: 7.5}
  - expect: {off: [pump], within: 30s}
