name: An 11 kW wallbox on a 9 kW connection charges with the room that there is
site: ../bench-car.yaml
change: {grid: {import_limit_kw: 9}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {grid_kw: {at_most: 9.27}, for: 50s}
  - expect: {draw_kw: {car: {at_least: 7.7}}, grid_kw: {at_most: 9.27}, for: 10s}
