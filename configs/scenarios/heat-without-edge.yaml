name: When Edge stops or dies, each heater's own thermostat takes over
site: ../bench-heat.yaml
frames: false
start: 2026-01-12T12:00
change:
  devices: {rod: {profile: my-pv-elwa-2, url: "tcp://127.0.0.1:15030"}}
  heat: {second: {kind: tank, litres: 150, power_kw: 2, phase: 2, min_c: 45, max_c: 65, device: rod}}
plant: {heat: {tank: {temperature_c: 66}, house: {temperature_c: 18}, second: {temperature_c: 42, tap_kw: 0.5}}}
steps:
  - expect: {sg_state: {tank: {at_most: 1}, house: {at_least: 3}}, within: 10min}
  - fault: {kind: stopped, for: 1min}
  - expect: {sg_state: {tank: {at_least: 3}, house: {at_most: 2}, second: {at_most: 2}}}
  - expect: {sg_state: {tank: {at_most: 1}, house: {at_least: 3}}, within: 30min}
  - fault: {kind: killed}
  - expect: {sg_state: {tank: {at_least: 3}, house: {at_most: 2}, second: {at_most: 2}}, within: 6min}
  - wait: 12h
  - expect: {temperature_c: {tank: {at_least: 45}, house: {at_least: 19.7}, second: {at_least: 38}}}
