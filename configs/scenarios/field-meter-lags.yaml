# After tomquist/AstraMeter#393.
name: With the meter 2 s behind, a zero-export site settles within 30 s of each change
sun_kw: 8
load_kw: 3
change: {grid: {export_limit_kw: 0}, batteries: null, devices: {store: null, cells: null}}
plant: {devices: {main: {delay_s: 2}}}
steps:
  - wait: 28s
  - expect: {grid_kw: {at_least: -0.2, at_most: 0.5}, for: 30s}
  - set: {load_kw: 1}
  - wait: 30s
  - expect: {grid_kw: {at_least: -0.2, at_most: 0.5}, for: 20s}
  - set: {load_kw: 6}
  - wait: 30s
  - expect: {grid_kw: {at_least: -0.2, at_most: 0.5}, for: 20s}
