name: On late equipment a dimming is met in 30 s, surplus comes on top, and the boiler is left alone
site: ../dimmed.yaml
load_kw: 2
soc_percent: 10
plant:
  devices: {all: {period_s: 2, delay_s: 2}, main: {period_s: 5}}
  cars: {car: {ramp_a_per_s: 1, follow_s: 10}}
  batteries: {home: {dead_s: 1.6, time_constant_s: 4.1, ramp_w_per_s: 400}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - request: {appliance: heat-pump, now: true}
  - request: {appliance: boiler, now: true}
  - hold: {name: home, state: charge}
  - expect: {dimmed_kw: {at_least: 20}, on: [boiler], within: 90s}
  - set: {operator_contact: true}
  - expect: {dimmed_kw: {at_most: 10.8}, within: 30s, for: 1min}
  - expect: {dimmed_kw: {at_least: 9.7}, on: [car, heat-pump, boiler]}
  # 6 kW more sun than the house and the boiler take.
  - set: {sun_kw: 11}
  - expect: {dimmed_kw: {at_most: 10.8}, for: 90s}
  - expect: {dimmed_kw: {at_least: 9.7}, draw_kw: {car: {at_least: 7.5}}, pv_kw: {at_least: 10.9}}
  - set: {sun_kw: 0}
  - wait: 1s
  - expect: {dimmed_kw: {at_most: 10.8}, within: 29s, for: 30s}
  - set: {operator_contact: false}
  - expect: {dimmed_kw: {at_least: 20}, switchings: {boiler: {at_most: 1}, heat-pump: {at_most: 1}}, within: 1min}
