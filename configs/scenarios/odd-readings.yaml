name: A sleeping inverter, a changing scale factor and a counter that steps back disturb nothing
sun_kw: 3
plant: {ideal: true}
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - fault: {kind: shifting-scale, at: roof}
  - fault: {kind: shifting-scale, at: store}
  - fault: {kind: counter-steps-back, at: main, value: 1}
  - expect: {on: [heater], pv_kw: {at_least: 3}, battery_free: true, for: 30s}
  - set: {sun_kw: 0}
  - fault: {kind: asleep, at: roof}
  - expect: {on: [heater], grid_kw: {at_most: 0.01}, for: 30s}
