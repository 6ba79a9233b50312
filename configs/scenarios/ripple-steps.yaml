name: A late inverter follows the ripple steps, the lowest wins, and own use comes on top
site: ../dimmed.yaml
load_kw: 2
sun_kw: 14
soc_percent: 100
change: {appliances: {car: null}, devices: {box: null}, grid: {operator: {dims: [home]}}}
plant:
  devices: {all: {period_s: 2, delay_s: 2}}
  pv: {roof: {dead_s: 3, ramp_percent_per_s: 10}}
frames: false
steps:
  - expect: {grid_kw: {at_most: -11.5}, within: 30s}
  - set: {ripple_steps: [60]}
  - expect: {grid_kw: {at_least: -9.2, at_most: -8.6}, within: 30s, for: 15s}
  - set: {ripple_steps: [60, 30]}
  - expect: {grid_kw: {at_least: -4.7, at_most: -4.1}, within: 30s, for: 15s}
  # The receiver opens one contact before it closes the next.
  - set: {ripple_steps: []}
  - wait: 2s
  - set: {ripple_steps: [0]}
  - expect: {grid_kw: {at_least: -4.7}, for: 15s}
  - expect: {grid_kw: {at_least: -0.2}, pv_kw: {at_least: 1.7}, within: 15s, for: 15s}
  - set: {ripple_steps: []}
  - expect: {grid_kw: {at_most: -11.5}, within: 30s}
