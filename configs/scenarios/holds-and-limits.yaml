name: A hold and the operator's limit are obeyed, and end
load_kw: 2
frames: false
steps:
  - hold: {name: home, state: idle, minutes: 1}
  - hold: {name: pump, state: "on"}
  - expect: {on: [pump], battery_kw: {at_least: -0.05, at_most: 0.05}, within: 10s, for: 5s}
  - hold: {name: home, state: release}
  - set: {soc_percent: 10}
  - wait: 1min
  - limit: {import_kw: 3}
  - expect: {off: [pump], within: 6s, for: 25s}
  - limit: {lift: true}
  - expect: {on: [pump], within: 30s}
