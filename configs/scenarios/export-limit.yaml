name: The export limit holds, and the battery fills before PV is curtailed
change: {grid: {export_limit_kw: 0}}
plant: {ideal: true}
steps:
  - set: {sun_kw: 7}
  - expect: {grid_kw: {at_least: -0.1}, battery_kw: {at_least: 4.8}, within: 5s, for: 20s}
  - set: {soc_percent: 100}
  - expect: {grid_kw: {at_least: -0.1}, pv_kw: {at_least: 0.3}, within: 5s, for: 20s}
  - fault: {kind: stale-limit, at: roof}
  - expect: {grid_kw: {at_least: -0.1}, for: 4min}
  - fault: {kind: reboot, at: roof}
  - expect: {grid_kw: {at_least: -0.1}, within: 8s}
  - fault: {kind: silent, at: main}
  - expect: {pv_kw: {at_most: 0}, within: 11s}
