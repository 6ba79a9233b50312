name: A request that changes a running job has no energy counted twice after a damaged database
plant: {ideal: true}
steps:
  - request: {appliance: heater, now: true}
  - wait: 40s
  - request: {appliance: heater, now: true, energy_kwh: 0.2}
  - wait: 5s
  - fault: {kind: corrupt-database, for: 2s}
  - wait: 400s
  - expect: {off: [heater], delivered_kwh: {heater: {at_least: 0.219, at_most: 0.226}}}
