name: A dead unit on the meter's bus still lets an overload be shed within 5 s
soc_percent: 10
plant: {ideal: true}
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - fault: {kind: silent, at: cells}
  - set: {load_kw: 10}
  - expect: {off: [heater], within: 5s}
  - set: {load_kw: 0.5}
  - expect: {on: [heater], within: 90s}
  - set: {load_kw: 10}
  - expect: {off: [heater], within: 5s}
