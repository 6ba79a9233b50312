# After traktore-org/sem-community#268: a car was given the room that the battery's discharge made, and passed the
# limit for good when the battery backed off.
name: When the battery that carries a car backs off, the car comes down, and stays down
site: ../bench-car.yaml
change:
  grid: {import_limit_kw: 6}
  devices: {store: {profile: sunspec, url: "tcp://127.0.0.1:15031"}}
  batteries: {home: {device: store, capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {draw_kw: {car: {at_least: 4.8}}, within: 1min, for: 20s}
  - plant: {batteries: {home: {power_share: 0.1}}}
  - wait: 26s
  - expect: {grid_kw: {at_most: 6.18}, for: 90s}
  - expect: {draw_kw: {car: {at_least: 4}}}
