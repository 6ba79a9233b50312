name: A late meter, a slow car, a slow inverter and a slow battery are not reported
site: ../bench-car.yaml
sun_kw: 8
change:
  grid: {export_limit_kw: 1}
  devices: {roof: {profile: sunspec, url: "tcp://127.0.0.1:15030"}, store: {profile: sunspec, url: "tcp://127.0.0.1:15031"}}
  pv: {roof: {device: roof, peak_kw: 8}}
  batteries: {home: {device: store, capacity_kwh: 10, charge_kw: 3, discharge_kw: 3}}
plant:
  devices: {all: {period_s: 2, delay_s: 2}, main: {period_s: 5}}
  cars: {car: {start_s: 30, ramp_a_per_s: 0.5, follow_s: 10, below_offer_a: 1}}
  pv: {roof: {dead_s: 3, ramp_percent_per_s: 5}}
  batteries: {home: {dead_s: 1.6, time_constant_s: 4.1, ramp_w_per_s: 400}}
  appliances: {heater: {start_s: 20}}
frames: false
steps:
  - expect: {not_reported: &all [main, box, board, roof, store, car, heater, home], for: 40s}
  - request: {appliance: car, now: true}
  - request: {appliance: heater, now: true}
  - expect: {not_reported: *all, for: 90s}
  - expect: {draw_kw: {car: {at_least: 9}, heater: {at_least: 2.8}}}
  - cancel: car
  - hold: {name: home, state: idle}
  - expect: {not_reported: *all, for: 1min}
