# After ffunes/Omnibattery#26: a battery at 99 % stayed in standby, although it was allowed to discharge.
name: A battery that does not discharge is not counted on, and is reported
soc_percent: 90
plant: {batteries: {home: {power_share: 0}}}
change: {grid: {breaker_a: 35}, appliances: {heater: {min_on_minutes: 0, min_off_minutes: 0}}}
frames: false
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - set: {load_kw: 10}
  - expect: {off: [heater], grid_kw: {at_most: 11.33}, within: 15s, for: 2min}
  - expect: {reported: [home]}
