title: GoodWe ET, EH, BT, BH
roles: [meter, pv, battery]
evidence: real captures of four models
caveat: >-
  Use RS-485 or the LAN module; the Wi-Fi stick speaks UDP. In no-discharge, PV may charge the battery before it serves
  the house. Models that take their commands at 42000 are not supported.
unit: 247
timeout_s: 2
max_hole: 70
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF], i32: [0x7FFFFFFF], u64: [0xFFFFFFFFFFFFFFFF], f32: [0]}
meter:    # its export is positive
  power_w: {address: 36025, type: i32, scale: -1, only_if: {address: 36004, one_of: [1]}}
  # Newer models leave the floats at 0.
  import_wh: {first: [{address: 36017, type: f32}, {address: 36120, type: u64, scale: 10}]}
  export_wh: {first: [{address: 36015, type: f32}, {address: 36104, type: u64, scale: 10}]}
  voltage_v: [{address: 36052, scale: 0.1}, {address: 36053, scale: 0.1}, {address: 36054, scale: 0.1}]
  current_a: [{address: 36055, scale: 0.1}, {address: 36056, scale: 0.1}, {address: 36057, scale: 0.1}]
  phase_power_w:
    - {address: 36019, type: i32, scale: -1}
    - {address: 36021, type: i32, scale: -1}
    - {address: 36023, type: i32, scale: -1}
  control:
    "on":
      - {address: 47510, type: i16, value: limit_w, stored: true, temporary: true}
      - {address: 47509, value: 1, stored: true, temporary: true}
    owners_limits_w: [{address: 47510, type: i16, only_if: {address: 47509}}]
pv:
  power_w:
    any: [{address: 35105, type: u32}, {address: 35109, type: u32}, {address: 35113, type: u32}, {address: 35117, type: u32}]
  yield_wh: {address: 35191, type: u32, scale: 100}
battery:    # without one it shows a believable 0 W; a second one counts while it shows a level
  soc_percent:
    first: [{sum: [{address: 37007}, {address: 39005}], scale: 0.5, only_if: &second {address: 39005}}, {address: 37007}]
    only_if: &is_fitted {address: 35184}
  power_w:
    sum: [{address: 35182, type: i32}, {any: [{address: 35264, type: i32, only_if: *second}, {constant: 0}]}]
    scale: -1
    only_if: *is_fitted
  control:    # a mode and its power; whether they wear flash is not known, so they are treated as if
    auto: [{address: 47511, value: 1, stored: true}, &no_power {address: 47512, value: 0, joined: true}]
    no_discharge: [{address: 47511, value: 2, stored: true}, *no_power]
    idle: [{address: 47511, value: 8, stored: true}, *no_power]
    charge: [{address: 47511, value: 11, stored: true}, &power {address: 47512, value: power_w, stored: true, joined: true}]
    discharge: [{address: 47511, value: 3, stored: true}, *power]    # unlike mode 12, it turns no PV down
signs:
  - {address: 35191, type: u32, between: [1, 1.0e+9]}    # its yield
  - {address: 35184, between: [0, 5]}                    # the battery's state
  - {address: 35105, type: u32, between: [0, 100000]}
