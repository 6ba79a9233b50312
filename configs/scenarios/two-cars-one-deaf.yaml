name: While one car ignores a lower offer, the other is turned down in its place
site: ../bench-car.yaml
frames: false
change:
  devices: {other: {profile: alfen-eve, url: "tcp://127.0.0.1:15033"}}
  appliances:
    van: {kind: variable, power_kw: 11.04, energy_kwh: 20, wallbox: {device: other}, min_on_minutes: 0, min_off_minutes: 0}
steps:
  - request: {appliance: car, now: true}
  - request: {appliance: van, now: true}
  - expect: {draw_kw: {car: {at_least: 6}, van: {at_least: 6}}, within: 2min, for: 10s}
  - plant: {cars: {van: {ignores_offer: true}}}
  - set: {load_kw: 3.3}
  - expect: {draw_kw: {car: {at_most: 4.5}}, within: 19s}
  - expect: {grid_kw: {at_most: 15.45}, within: 20s}
