name: A begun cycle is shed last, and shed loads return one at a time
soc_percent: 10
change: {appliances: {dishwasher: {min_off_minutes: 0}, heater: {min_off_minutes: 0}}}
plant: {ideal: true}
steps:
  - request: {appliance: dishwasher, now: true}
  - expect: {on: [dishwasher], within: 3s}
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - request: {appliance: pump, now: true}
  - expect: {on: [pump], within: 3s}
  - set: {load_kw: 10.5}
  - expect: {on: [dishwasher], off: [heater, pump], within: 3s}
  - expect: {off: [dishwasher, heater, pump], within: 12s}
  - set: {load_kw: 0.5}
  - expect: {on: [dishwasher], off: [heater, pump], within: 1min, for: 2s}
  - expect: {on: [dishwasher, heater, pump], within: 20s}
