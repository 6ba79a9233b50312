name: A heat pump that is told a surplus keeps it through its start delay and its minimum run
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
change:
  control: {cycle_seconds: 5}
  devices: {pump: {profile: idm-navigator-2, url: "tcp://127.0.0.1:15030"}}
  heat: {house: null, tank: {relay: null, temperature: null, device: pump, cop: air, power_kw: 2, max_c: 55}}
plant: {heat: {tank: {temperature_c: 36}}}
steps:
  - expect: {sg_state: {tank: {at_least: 3}}, within: 20s, for: 5min}
  - expect: {on: [tank], starts: {tank: {at_most: 1}}, not_reported: [tank]}
