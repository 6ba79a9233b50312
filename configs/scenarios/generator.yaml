name: The generator warms up before it takes a load, keeps its minimum run, and cools down
site: ../island.yaml
soc_percent: 90
change: {control: {cycle_seconds: 5}, appliances: {well-pump: null}}
plant: {ideal: true}
steps:
  - expect: {generator_runs: false, for: 30s}
  - request: {appliance: mill, now: true, energy_kwh: 1}
  - expect: {generator_runs: true, within: 30s}
  - expect: {off: [mill], for: 55s}
  - expect: {on: [mill], grid_kw: {at_most: 12}, within: 30s}
  - expect: {generator_runs: true, for: 30min}
  - expect: {generator_runs: false, unserved_kwh: {at_most: 0}, delivered_kwh: {mill: {at_least: 1}}, within: 2min}
