# After tbnobody/OpenDTU#571: an inverter began to follow a new cap after 18 s, and had reached it after 25 s.
name: A cap that takes 25 s to act neither swings nor gets the inverter reported
sun_kw: 8
load_kw: 3
change: {grid: {export_limit_kw: 0}, batteries: null, devices: {store: null, cells: null}}
plant: {pv: {roof: {dead_s: 18, ramp_percent_per_s: 14}}}
frames: false
steps:
  - wait: 90s
  - expect: {grid_kw: {at_least: -0.24, at_most: 0.5}, not_reported: [roof], for: 30s}
  - set: {load_kw: 1.5}
  - wait: 1min
  - expect: {grid_kw: {at_least: -0.24, at_most: 0.5}, not_reported: [roof], for: 40s}
