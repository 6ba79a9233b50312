name: An overload on one phase sheds only what is on that phase
soc_percent: 10
plant: {ideal: true}
steps:
  - request: {appliance: dishwasher, now: true}
  - expect: {on: [dishwasher], within: 3s}
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - set: {phase_load_kw: [0, 4.5, 0]}
  - expect: {on: [dishwasher], off: [heater], highest_phase_a: {at_most: 25}, within: 3s, for: 30s}
