name: Late replies are not taken for other answers
soc_percent: 10
plant: {ideal: true}
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - fault: {kind: late, at: main, value: 0.8, for: 1s}
  - wait: 6s
  - fault: {kind: late, at: board, value: 0.8, for: 1s}
  - expect: {on: [heater], for: 20s}
  - set: {load_kw: 10}
  - expect: {off: [heater], within: 3s}
