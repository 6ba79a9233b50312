title: Schneider iEM3155, iEM3255, iEM3355
roles: [meter]
caveat: It leaves the factory at 19200 baud with even parity.
type: f32
max_hole: 25
sentinels: {i64: [0x8000000000000000]}
meter:    # the manual's numbers are 1 higher, and its powers are in kW
  power_w: {address: 3059, scale: 1000}
  import_wh: {address: 3203, type: i64}
  export_wh: {address: 3207, type: i64}
  voltage_v: [{address: 3027}, {address: 3029}, {address: 3031}]
  current_a: [{address: 2999}, {address: 3001}, {address: 3003}]
  phase_power_w: [{address: 3053, scale: 1000}, {address: 3055, scale: 1000}, {address: 3057, scale: 1000}]
signs:
  - {address: 3109, between: [45, 65]}    # Hz
  - {address: 3027, between: [80, 300]}
