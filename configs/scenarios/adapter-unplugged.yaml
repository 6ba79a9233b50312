name: An unplugged serial adapter is opened again, and no energy is lost from the count
soc_percent: 10
plant: {ideal: true}
steps:
  - request: {appliance: pump, now: true, energy_kwh: 0.1}
  - expect: {on: [pump], within: 3s}
  - fault: {kind: unplugged, at: board, for: 1min}
  - wait: 6min
  - expect: {off: [pump], delivered_kwh: {pump: {at_least: 0.099, at_most: 0.103}}}
