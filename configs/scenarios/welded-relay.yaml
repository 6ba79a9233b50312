name: When a welded relay does not open, the next load is shed
soc_percent: 10
plant: {ideal: true}
steps:
  - request: {appliance: dishwasher, now: true}
  - expect: {on: [dishwasher], within: 3s}
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - fault: {kind: welded, at: heater}
  - set: {load_kw: 8.5}
  - expect: {off: [dishwasher], grid_kw: {at_most: 11}, within: 15s}
