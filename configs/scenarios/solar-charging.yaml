name: A car follows the sun on one phase, rides out a cloud, gets three phases for a request, and goes back to the sun
site: ../bench-car.yaml
change:
  devices: {roof: {profile: sunspec, url: "tcp://127.0.0.1:15030"}}
  pv: {roof: {device: roof, peak_kw: 8}}
  appliances: {car: {mode: solar, wallbox: {switch_phases: true}}}
  control: {cycle_seconds: 2}
frames: false
steps:
  - wait: 5s
  - set: {sun_kw: 3.2, load_kw: 0.5, plugged: {car: true}}
  - expect: {off: [car], within: 10s, for: 300s}
  - expect: {draw_kw: {car: {at_least: 2.4, at_most: 2.8}}, within: 150s, for: 20s}
  - set: {sun_kw: 0.3}
  - expect: {on: [car], for: 150s}
  - set: {sun_kw: 3.2}
  - expect: {draw_kw: {car: {at_least: 2.4, at_most: 2.8}}, within: 45s}
  - request: {appliance: car, now: true, energy_kwh: 0.4}
  - expect: {draw_kw: {car: {at_least: 9}}, within: 240s}
  - set: {sun_kw: 6}
  - expect: {draw_kw: {car: {at_least: 5, at_most: 5.7}}, within: 240s, for: 30s}
