name: Through a day of spot prices a compressor keeps its times and SG Ready its limits
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T00:00
prices: spot
weather: made-up
change: {control: {cycle_seconds: 60}, planner: {slot_minutes: 30}}
plant: {step_s: 10, outdoor: {temperature_c: 3}, heat: {tank: {thermostat_c: 90}}}
steps:
  - expect: {not_reported: [tank, house, {subject: site, code: planner-failed}], for: 1d}
  - expect: {kelvin_hours: {tank: {at_most: 5}, house: {at_most: 2}}, starts: {house: {at_most: 12}}}
