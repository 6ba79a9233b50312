name: A probe that reads 85 is a problem, and the tank's own thermostat keeps it warm
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T16:00
change: {heat: {house: null}}
plant: {heat: {tank: {temperature_c: 50}}}
steps:
  - wait: 10min
  - plant: {heat: {tank: {shown_c: 85}}}
  - expect: {reported: [tank], sg_state: {tank: {at_least: 3}}, within: 20min}
  - expect: {temperature_c: {tank: {at_least: 45}}, highest_c: {tank: {at_most: 68}}, not_reported: [{subject: site, code: planner-failed}], for: 4h}
  - plant: {heat: {tank: {shown_c: none}}}
  - expect: {not_reported: [tank], within: 30min}
