# The same as field-meter-every-30s, with a prompt meter and a slow car.
name: A car that gains 0.5 A a second is not offered the same room twice
site: ../bench-car.yaml
load_kw: 4
change: {grid: {import_limit_kw: 12}}
plant: {cars: {car: {ramp_a_per_s: 0.5, start_s: 6}}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {grid_kw: {at_most: 12.36}, for: 1min}
  - expect: {grid_kw: {at_most: 12.36}, draw_kw: {car: {at_least: 7}}, not_reported: [car], for: 30s}
