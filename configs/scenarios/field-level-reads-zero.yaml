# After nathanmarlor/foxess_modbus#1012.
name: A charge level that reads 0 for a moment is disregarded, and believed within a minute if it lasts
change: {grid: {import_limit_kw: 9, breaker_a: 35}, appliances: {heater: {power_kw: 3}}}
steps:
  - request: {appliance: heater, now: true}
  - set: {load_kw: 4}
  - expect: {on: [heater], battery_kw: {at_most: -2}, within: 15s}
  - set: {load_kw: 7}
  - expect: {on: [heater], battery_kw: {at_most: -0.9}, grid_kw: {at_most: 9.27}, within: 10s, for: 10s}
  - plant: {batteries: {home: {shown_percent: 0}}}
  - expect: {on: [heater], battery_kw: {at_most: -0.9}, for: 4s}
  - plant: {batteries: {home: {shown_percent: none}}}
  - expect: {on: [heater], battery_kw: {at_most: -0.9}, for: 20s}
  - plant: {batteries: {home: {shown_percent: 0}}}
  - expect: {off: [heater], battery_kw: {at_least: -0.1}, within: 1min}
