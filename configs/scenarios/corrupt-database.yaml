name: A corrupt database is set aside, and its requests live on
plant: {ideal: true}
steps:
  - request: {appliance: dishwasher, now: true}
  - expect: {on: [dishwasher], within: 3s}
  - request: {appliance: pump, now: true, energy_kwh: 0.05}
  - wait: 10s
  - fault: {kind: corrupt-database}
  - expect: {on: [dishwasher], for: 3min}
  - expect: {off: [pump], delivered_kwh: {pump: {at_least: 0.049, at_most: 0.055}}}
