# The counterpart of field-thermostat-opens and field-clamp-reversed.
name: A negative load may be an inverter that Edge does not know of, and proves neither a thermostat nor a reversed clamp
site: ../bench-car.yaml
load_kw: 0.7
change: {appliances: {car: null}, devices: {box: null}}
plant: {loads: {balcony: {kw: -3.5, phase: 2}}}
steps:
  - wait: 20s
  - request: {appliance: heater, now: true, energy_kwh: 0.025}
  - expect: {on: [heater], within: 3s}
  - expect: {off: [heater], delivered_kwh: {heater: {at_least: 0.023, at_most: 0.028}}, within: 36s}
  - expect: {not_reported: [main, heater], for: 20s}
