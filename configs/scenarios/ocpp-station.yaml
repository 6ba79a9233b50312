name: A car at an OCPP station yields to the house, and charges on through a kill
site: ../bench-car.yaml
change:
  ocpp: {listen: "127.0.0.1:8887"}
  appliances: {car: {wallbox: {device: null, station: CP1}}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {draw_kw: {car: {at_least: 10}}, within: 60s}
  - set: {load_kw: 7}
  - expect: {grid_kw: {at_most: 15.3}, draw_kw: {car: {at_most: 8.3}}, within: 15s}
  - wait: 30s
  - fault: {kind: killed, for: 20s}
  - expect: {draw_kw: {car: {at_least: 5}}, grid_kw: {at_most: 15.3}, for: 150s}
