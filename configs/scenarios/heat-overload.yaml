name: A rod that adds to an overload is shed, and comes back
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
change: {heat: {house: null}, control: {cycle_seconds: 1}}
plant: {heat: {tank: {temperature_c: 30}}}
steps:
  - expect: {on: [tank], within: 1min, for: 10s}
  - set: {load_kw: 9.5}
  - expect: {off: [tank], within: 6s, for: 30s}
  - set: {load_kw: 0.5}
  - expect: {on: [tank], within: 6min}
