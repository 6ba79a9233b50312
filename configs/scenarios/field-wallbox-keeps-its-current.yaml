# After evcc-io/evcc#15546: a wallbox confirmed a cut to 6 A, and the charge was then stopped for too high a current.
name: A car that does not follow a lower offer is stopped, and its wallbox is reported
site: ../bench-car.yaml
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {draw_kw: {car: {at_least: 10.5}}, within: 90s}
  - plant: {cars: {car: {ignores_offer: true}}}
  - set: {load_kw: 7}
  - expect: {grid_kw: {at_most: 15.45}, reported: [car], within: 40s}
  - expect: {grid_kw: {at_most: 15.45}, for: 1min}
