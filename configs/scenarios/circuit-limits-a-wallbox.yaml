name: An 11 kW wallbox under a 9 kW limit charges at 9 kW, and makes room for the heater on the same circuit
site: ../bench-car.yaml
change:
  circuits: {garage: {limit_kw: 9}}
  appliances: {car: {circuit: garage}, heater: {circuit: garage, kind: must-run}}
frames: false
steps:
  - request: {appliance: car, now: true}
  - expect: {circuits: {garage: {kw: {at_most: 9.27}}}, for: 50s}
  - expect: {draw_kw: {car: {at_least: 8.2}}, planned_kw: {car: {at_most: 9.01}}}
  - request: {appliance: heater, now: true}
  - expect: {on: [heater, car], circuits: {garage: {kw: {at_least: 8.2, at_most: 9.27}}}, within: 40s, for: 20s}
