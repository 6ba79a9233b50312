# After Zendure/Zendure-HA#765.
name: A begun cycle rides through a motor's inrush, however often, and is shed if the overload lasts
site: ../bench-car.yaml
load_kw: 5
change: {grid: {import_limit_kw: 9}, appliances: {car: null, heater: {kind: uninterruptible}}, devices: {box: null}}
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s, for: 10s}
  - plant: {loads: {motor: {kw: 1.9, on_s: 1, off_s: 4.3}}}
  - expect: {on: [heater], switchings: {heater: {at_most: 1}}, for: 90s}
  - plant: {loads: {motor: {kw: 0}, oven: {kw: 1.9}}}
  - expect: {off: [heater], within: 15s}
