name: A probe that sticks at a warm value does not leave the tank cold in silence
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T06:00
change: {heat: {house: null}}
plant: {heat: {tank: {temperature_c: 60, tap_kw: 0.6}}}
steps:
  - wait: 10min
  - plant: {heat: {tank: {reading_frozen: true}}}
  - expect: {reported: [tank], within: 10h}
  - expect: {temperature_c: {tank: {at_least: 45}}, highest_c: {tank: {at_most: 68}}, not_reported: [{subject: site, code: planner-failed}], within: 4h}
