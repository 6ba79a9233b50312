# After evcc-io/evcc#5274.
name: A wallbox that ignores "off" counts as load that cannot be moved, and is reported
site: ../bench-car.yaml
steps:
  - request: {appliance: car, now: true}
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], draw_kw: {car: {at_least: 10.5}}, within: 90s}
  - plant: {cars: {car: {ignores_off: true, ignores_offer: true}}}
  - cancel: car
  - set: {load_kw: 3}
  - expect: {off: [heater], grid_kw: {at_most: 15}, reported: [car], within: 25s, for: 90s}
