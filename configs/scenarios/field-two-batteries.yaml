# After evcc-io/evcc#32203.
name: Two batteries whose sensors differ by 100 W do not charge one another, by night or under a surplus
load_kw: 0.7
change:
  devices: {cells: null, shed: {profile: sunspec, url: "tcp://127.0.0.1:15033"}}
  batteries: {home: {bms: null}, second: {device: shed, capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}}
  tariff: {export: {price: 0}}
plant: {batteries: {home: {sensor_offset_w: 50}, second: {sensor_offset_w: -50}}}
steps:
  - wait: 45s
  - expect: {circulation_kw: {at_most: 0.3}, grid_kw: {at_least: -0.2, at_most: 0.2}, for: 1min}
  - set: {sun_kw: 4}
  - wait: 40s
  - expect: {circulation_kw: {at_most: 0.3}, grid_kw: {at_least: -0.2, at_most: 0.2}, for: 1min}
