# After evcc-io/evcc#18522: wallboxes are installed with their phases rotated, and still call the first one L1.
name: A one-phase car that is really on L3 is turned down when L3 is overloaded
site: ../bench-car.yaml
change: {grid: {breaker_a: 25}, appliances: {car: {power_kw: 3.68, phase: 1}}}
plant: {cars: {car: {first_phase: 3}}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {draw_kw: {car: {at_least: 3.4}}, within: 1min, for: 10s}
  - set: {phase_load_kw: [0, 0, 3.4]}
  - wait: 26s
  - expect: {highest_phase_a: {at_most: 25.75}, for: 1min}
  - expect: {draw_kw: {car: {at_least: 1.3}}, reported: [car]}
