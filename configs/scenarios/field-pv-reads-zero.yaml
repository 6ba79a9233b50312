# After 0xAHA/Growatt_ModbusTCP#384: an inverter's power read 0 while its energy counter showed a steady 2 kW.
name: An inverter that shows 0 W while it delivers is still capped to the export limit, and no lower
load_kw: 3
change: {grid: {export_limit_kw: 0}, batteries: null, devices: {store: null, cells: null}}
frames: false
steps:
  - wait: 5s
  - plant: {pv: {roof: {reading_frozen: true}}}
  - set: {sun_kw: 7}
  - wait: 45s
  - expect: {grid_kw: {at_least: -0.24, at_most: 0.5}, not_reported: [main], for: 1min}
