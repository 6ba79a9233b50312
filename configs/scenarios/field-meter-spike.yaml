# After 0xAHA/Growatt_ModbusTCP#446: single readings of grid power were absurdly high, from a torn register pair.
name: One absurd reading of the meter cuts no begun cycle and stops no car
site: ../bench-car.yaml
change: {appliances: {heater: {kind: uninterruptible}}}
steps:
  - request: {appliance: heater, now: true}
  - request: {appliance: car, now: true}
  - expect: {on: [heater], draw_kw: {car: {at_least: 10}}, within: 90s}
  - plant: {meters: {grid: {gain: 100}}}
  - wait: 1s
  - plant: {meters: {grid: {gain: 1}}}
  - expect: {on: [heater, car], switchings: {heater: {at_most: 1}}, for: 30s}
