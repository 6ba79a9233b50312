title: Siemens PAC2200, PAC3200
roles: [meter]
caveat: Its counters are those of tariff 1.
type: f32
max_hole: 40
meter:    # its values begin on odd addresses
  power_w: {address: 65}
  import_wh: {address: 801, type: f64}
  export_wh: {address: 809, type: f64}
  voltage_v: [{address: 1}, {address: 3}, {address: 5}]
  current_a: [{address: 13}, {address: 15}, {address: 17}]
  phase_power_w: [{address: 25}, {address: 27}, {address: 29}]
signs:
  - {address: 55, between: [45, 65]}    # Hz
  - {address: 1, between: [50, 500]}
  - {address: 801, type: f64, between: [0, 1.0e+13]}
