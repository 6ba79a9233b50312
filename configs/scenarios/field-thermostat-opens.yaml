# After evcc-io/evcc#33175.
name: While a boiler's own thermostat is open, the load is shown truly and no energy is counted
site: ../bench-car.yaml
load_kw: 0.7
change: {appliances: {car: null}, devices: {box: null}}
steps:
  - wait: 5s
  - request: {appliance: heater, now: true, energy_kwh: 0.025}
  - expect: {on: [heater], within: 3s, for: 4s}
  - plant: {appliances: {heater: {thermostat_open: true}}}
  - wait: 7s
  - expect: {on: [heater], load_w: {at_least: 500, at_most: 900}, remaining_kwh: {heater: {at_least: 0.015}}, for: 1min}
  - plant: {appliances: {heater: {thermostat_open: false}}}
  - expect: {off: [heater], delivered_kwh: {heater: {at_least: 0.021, at_most: 0.031}}, within: 40s}
