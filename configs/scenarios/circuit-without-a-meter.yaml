name: Of two loads on one phase of an unmetered circuit only one runs, and a load elsewhere is not held back
soc_percent: 10
change:
  circuits: {cellar: {breaker_a: 13}}
  appliances: {heater: {circuit: cellar, min_on_minutes: 0}, pump: {circuit: cellar, phase: 2}}
frames: false
steps:
  - request: {appliance: heater, now: true, energy_kwh: 0.02}
  - expect: {on: [heater], within: 3s}
  - request: {appliance: pump, now: true}
  - request: {appliance: dishwasher, now: true}
  - expect: {circuits: {cellar: {highest_phase_a: {at_most: 13}}}, for: 1min}
  - expect: {on: [pump, dishwasher], off: [heater], delivered_kwh: {heater: {at_least: 0.019}}, within: 20s}
