name: A rod that never heats is a problem, and the tank warms once it is mended
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
change: {heat: {house: null}}
plant: {heat: {tank: {temperature_c: 40, stuck: "off"}}}
steps:
  - expect: {reported: [tank], within: 2h}
  - expect: {not_reported: [{subject: site, code: planner-failed}], for: 30min}
  - plant: {heat: {tank: {stuck: none}}}
  - expect: {temperature_c: {tank: {at_least: 45}}, not_reported: [tank], within: 2h}
