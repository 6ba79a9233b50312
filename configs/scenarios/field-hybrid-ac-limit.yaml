# After springfall2008/batpred#1152.
name: PV and battery share a hybrid's AC rating in the plan, and sun above it is still stored
sun_kw: 4
soc_percent: 80
history_days: 2
change:
  grid: {export_limit_kw: 20}
  tariff:
    import: {price: 0.30}
    export: {price: null, periods: [{from: "12:00", to: "13:00", price: 0.65}, {price: 0.05}]}
  devices: {store: null, cells: null}
  batteries: {home: {device: roof, bms: null, inverter_kw: 5}}
steps:
  - expect: {planned_inverters_kw: {at_least: 4.9, at_most: 5.01}, within: 15s, for: 5s}
  - expect: {grid_kw: {at_least: -4.65, at_most: -4.2}, within: 20s}
  - set: {sun_kw: 7.5}
  - expect: {pv_kw: {at_least: 7.2}, battery_kw: {at_least: 2.2}, within: 40s, for: 20s}
