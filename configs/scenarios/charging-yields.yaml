name: Charging from the grid yields to the import limit before any load does
change: {tariff: {import: {price: -0.2}}}   # paid to import, so the battery is made to charge
plant: {ideal: true}
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - expect: {battery_kw: {at_least: 1}, within: 10s}
  - set: {load_kw: 8.5}
  - expect: {on: [heater], grid_kw: {at_most: 11}, within: 3s, for: 30s}
