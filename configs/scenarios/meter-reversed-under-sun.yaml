name: A meter that is the wrong way round is reported when no load is switched, and a car only follows its false surplus
site: ../rehearsal.yaml
frames: false
start: 2026-06-01T12:00
change: {appliances: {car: {mode: solar}}, batteries: null, heat: null, grid: {operator: null}, devices: {battery: null, probes: null}}
steps:
  - set: {sun_kw: 7, load_kw: 0.5}
  - expect: {draw_kw: {car: {at_least: 6}}, not_reported: [meter], within: 7min, for: 20s}
  - plant: {meters: {grid: {reversed_phases: [1, 2, 3]}}}
  - set: {sun_kw: 5}
  - expect: {reported: [meter], within: 1min, for: 1min}
