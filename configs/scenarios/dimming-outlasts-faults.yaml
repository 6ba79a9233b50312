name: Dimmed to 4.2 kW, a relay opens, and the limit outlasts a restart and a board that falls silent
site: ../dimmed.yaml
soc_percent: 10
change:
  grid: {operator: {import_limit_kw: 4.2, input: {device: contacts}}}
  devices: {contacts: {profile: generic-coils, url: "tcp://127.0.0.1:15033"}}
plant:
  devices: {all: {period_s: 2, delay_s: 2}}
  cars: {car: {follow_s: 10}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - request: {appliance: heat-pump, now: true}
  - hold: {name: boiler, state: "on"}
  - expect: {dimmed_kw: {at_least: 15}, within: 1min}
  - set: {operator_contact: true}
  - expect: {dimmed_kw: {at_most: 4.33}, off: [heat-pump], on: [boiler], within: 30s, for: 30s}
  - fault: {kind: silent, at: contacts}
  - fault: {kind: killed, for: 5s}
  - expect: {dimmed_kw: {at_most: 4.33}, on: [boiler], for: 1min}
  - expect: {draw_kw: {car: {at_least: 3.5}}, switchings: {boiler: {at_most: 1}}}
