# After serkri/SmartEVSE-3#197.
name: With one clamp on backwards, the heater runs while it fits, is shed when it does not, and the meter is reported
site: ../bench-car.yaml
load_kw: 0.3
change: {grid: {breaker_a: 20}, appliances: {car: null}, devices: {box: null}}
plant: {meters: {grid: {reversed_phases: [2]}}}
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 5s, for: 30s}
  - set: {phase_load_kw: [0, 3.6, 0]}   # 16 A, and the heater's 13 A
  - expect: {off: [heater], highest_phase_a: {at_most: 20}, within: 10s}
  - expect: {off: [heater], reported: [main], within: 5s, for: 90s}
  - set: {phase_load_kw: [0, 0, 0]}
  - expect: {on: [heater], within: 1min}
