# After dingo35/SmartEVSE-3.5#335 and steff393/wbec#28: a Zoe charges nothing at 6 A.
name: A car that takes nothing at 6 A is counted no energy, keeps its job, and charges once there is room for more
site: ../bench-car.yaml
load_kw: 7.5
change: {grid: {import_limit_kw: 12}, control: {cycle_seconds: 2}}
plant: {cars: {car: {least_a: 8}}}
frames: false
steps:
  - request: {appliance: car, now: true, energy_kwh: 5}
  - wait: 12min
  - expect: {remaining_kwh: {car: {at_least: 4.9}}}
  - set: {load_kw: 3}
  - expect: {draw_kw: {car: {at_least: 7}}, within: 2min}
  - expect: {grid_kw: {at_most: 12.36}, for: 30s}
