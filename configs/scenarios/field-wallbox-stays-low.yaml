# After evcc-io/evcc#31597: a wallbox accepted 20 A, and the current stayed at a fraction of that.
name: The room that a car leaves unused goes to another load
site: ../bench-car.yaml
load_kw: 1
change: {grid: {import_limit_kw: 12}}
plant: {cars: {car: {max_a: 9}}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {draw_kw: {car: {at_least: 5.9}}, within: 1min, for: 40s}
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], draw_kw: {car: {at_least: 5.9}}, within: 30s, for: 30s}
  - plant: {cars: {car: {max_a: none}}}   # and when it does follow, the limit holds
  - wait: 20s
  - expect: {grid_kw: {at_most: 12.36}, for: 20s}
