name: An inverter that cannot be capped below 1 kW is not reported
frames: false
soc_percent: 20
change:
  grid: {export_limit_kw: 0}
  devices: {roof: {profile: deye-3p-hv, control: true}, store: null}
  batteries: {home: {device: roof}}
steps:
  - set: {sun_kw: 3}
  - expect: {battery_kw: {at_least: 2}, within: 30s}
  - fault: {kind: silent, at: main}
  - expect: {not_reported: [roof], for: 1min}
