name: A begun cycle runs through a kill and a stop, and gets its energy once
plant: {ideal: true}
steps:
  - request: {appliance: dishwasher, now: true, energy_kwh: 0.1}
  - expect: {on: [dishwasher], within: 3s}
  - wait: 47s
  - fault: {kind: killed, for: 30s}
  - expect: {on: [dishwasher], for: 1min}
  - fault: {kind: stopped, for: 30s}
  - expect: {on: [dishwasher], for: 4min}
  - expect: {off: [dishwasher], delivered_kwh: {dishwasher: {at_least: 0.0995, at_most: 0.101}}, within: 20s}
