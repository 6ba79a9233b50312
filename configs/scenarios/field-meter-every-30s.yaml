# After evcc-io/evcc#17184.
name: A meter that changes every 30 s does not make Edge hand out the same room twice
site: ../bench-car.yaml
load_kw: 6
change: {grid: {import_limit_kw: 12}}
plant: {devices: {main: {period_s: 30}}}
steps:
  - set: {plugged: {car: false}}
  - wait: 30s
  - set: {plugged: {car: true}}
  - request: {appliance: car, now: true}
  - expect: {grid_kw: {at_most: 12.36}, for: 2min}
  - expect: {grid_kw: {at_most: 12.36}, draw_kw: {car: {at_least: 5}}, for: 1min}
