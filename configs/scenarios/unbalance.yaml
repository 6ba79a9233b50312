name: A one-phase car on a 22 kW wallbox keeps to the limit on unbalance, and a three-phase car is not held to it
site: ../bench-car.yaml
change: {grid: {import_limit_kw: 30, breaker_a: 50, unbalance_a: 20}, appliances: {car: {power_kw: 22}}}
plant: {cars: {car: {phases: 1}}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - wait: 1min
  - expect: {unbalance_a: {at_least: 18, at_most: 20.6}, for: 30s}
  - set: {plugged: {car: false}}
  - plant: {cars: {car: {phases: 3}}}
  - wait: 10s
  - set: {plugged: {car: true}}
  - request: {appliance: car, now: true}
  - expect: {draw_kw: {car: {at_least: 20}}, within: 90s}
