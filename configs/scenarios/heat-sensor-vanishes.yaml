name: Without their probes, a tank and a house are left to their thermostats
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T18:00
prices: spot
steps:
  - wait: 10min
  - plant: {heat: {all: {sensor_missing: true}}}
  - expect: {reported: [tank, house], sg_state: {tank: {at_least: 3}, house: {at_least: 2, at_most: 2}}, within: 40min}
  - expect: {temperature_c: {tank: {at_least: 45}, house: {at_least: 19.5}}, not_reported: [{subject: site, code: planner-failed}], for: 3h}
  - plant: {heat: {all: {sensor_missing: false}}}
  - expect: {not_reported: [tank, house], highest_c: {tank: {at_most: 68}}, within: 10min}
