# After evcc-io/evcc#15252 and evcc-io/evcc#151.
name: A one-phase car gets its 16 A within a minute, and the next car is reckoned with three phases again
site: ../bench-car.yaml
load_kw: 6
change: {grid: {import_limit_kw: 12}}
plant: {cars: {car: {phases: 1}}}
steps:
  - request: {appliance: car, now: true}
  - expect: {offered_a: {car: {at_least: 15.9}}, within: 1min, for: 20s}
  - set: {plugged: {car: false}}
  - plant: {cars: {car: {phases: 3}}}
  - wait: 10s
  - set: {plugged: {car: true}}
  - request: {appliance: car, now: true}
  - expect: {grid_kw: {at_most: 12.36}, for: 1min}
  - expect: {draw_kw: {car: {at_least: 5}}}
