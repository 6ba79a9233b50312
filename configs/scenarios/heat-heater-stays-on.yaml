name: A rod that ignores off, behind a thermostat that is set too high, is a problem
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
change: {heat: {house: null}}
plant: {heat: {tank: {temperature_c: 62, thermostat_c: 80, stuck: "on"}}}
steps:
  - expect: {reported: [tank], sg_state: {tank: {at_most: 1}}, within: 1h}
  - expect: {sg_state: {tank: {at_most: 1}}, highest_c: {tank: {at_most: 81}}, not_reported: [{subject: site, code: planner-failed}], for: 2h}
