name: An overload sheds the heater before the dishwasher, once, and it returns
soc_percent: 10
plant: {ideal: true}
steps:
  - request: {appliance: dishwasher, now: true}
  - expect: {on: [dishwasher], within: 3s}
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - set: {load_kw: 9.5}
  - expect: {on: [dishwasher], off: [heater], grid_kw: {at_most: 11}, within: 3s, for: 90s}
  - set: {load_kw: 0.5}
  - expect: {on: [dishwasher, heater], switchings: {heater: {at_most: 3}}, within: 1min}
