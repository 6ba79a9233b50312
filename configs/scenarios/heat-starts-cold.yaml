name: A tank and a house that start cold are warmed, and no plan fails
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
plant: {outdoor: {temperature_c: 5}, heat: {tank: {temperature_c: 12, thermostat_c: 90}, house: {temperature_c: 17}}}
steps:
  - expect: {on: [tank, house], within: 5min}
  - expect: {not_reported: [{subject: site, code: planner-failed}], for: 1h}
  - expect: {temperature_c: {tank: {at_least: 45}}, within: 3h}
  - expect: {temperature_c: {house: {at_least: 19.7}}, within: 6h}
  - expect: {highest_c: {tank: {at_most: 68}, house: {at_most: 24}}, not_reported: [{subject: site, code: planner-failed}]}
