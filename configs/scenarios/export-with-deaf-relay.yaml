name: A load whose relay does not obey is no room to export
soc_percent: 100
sun_kw: 6
change:
  grid: {export_limit_kw: 0}
plant: {ideal: true}
steps:
  - fault: {kind: ignores-writes, at: board}
  - request: {appliance: heater, now: true}
  - wait: 6s
  - expect: {off: [heater], grid_kw: {at_least: -0.1}, within: 3s, for: 20s}
