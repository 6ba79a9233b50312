# After myny-git/smappee_ev#270: the driver stopped the charge, and the wallbox went on showing 8 kW.
name: A wallbox that still shows power after the car has stopped gives no room and delivers no energy
site: ../bench-car.yaml
load_kw: 2
frames: false
steps:
  - request: {appliance: car, now: true, energy_kwh: 0.5}
  - expect: {draw_kw: {car: {at_least: 10.5}}, within: 1min, for: 10s}
  - plant: {cars: {car: {reading_frozen: true}}}
  - wait: 3s
  - plant: {cars: {car: {max_a: 0.001}}}
  - expect: {load_w: {at_least: 1500, at_most: 2500}, reported: [car], within: 1min}
  - set: {load_kw: 13}
  - wait: 5s
  - request: {appliance: heater, now: true}
  - expect: {grid_kw: {at_most: 15.45}, remaining_kwh: {car: {at_least: 0.15}}, for: 2min}
