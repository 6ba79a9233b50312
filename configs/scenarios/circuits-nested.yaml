name: A car keeps to the lower of its own circuit and the metered one that feeds it
site: ../bench-car.yaml
change:
  grid: {import_limit_kw: 22}
  devices: {sub: {profile: shelly-pro-3em, url: "tcp://127.0.0.1:15034"}}
  circuits: {barn: {limit_kw: 12, meter: {device: sub}}, carport: {breaker_a: 13, within: barn}}
  appliances: {car: {circuit: carport}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {circuits: {carport: {highest_phase_a: {at_most: 13.39}}}, for: 45s}
  - expect: {draw_kw: {car: {at_least: 8}}}
  - plant: {loads: {fan: {kw: 6, circuit: barn}}}
  - expect: {offered_a: {car: {at_most: 9}}, within: 13s}
  - expect: {circuits: {barn: {kw: {at_least: 11, at_most: 12.36}}}, within: 40s, for: 20s}
