title: AlphaESS Smile
roles: [meter, pv, battery]
caveat: >-
  Discharging ends at 10 %. A release leaves the last command (0x881 to 0x888) behind, switched off.
unit: 85
type: i32
timeout_s: 2
gap_s: 0.31
max_hole: 40
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:
  power_w: {address: 0x21}
  import_wh: {address: 0x12, type: u32, scale: 10}
  export_wh: {address: 0x10, type: u32, scale: 10}
  phase_power_w: [{address: 0x1B}, {address: 0x1D}, {address: 0x1F}]
pv:
  power_w:    # six strings, and what a second meter sees of other inverters
    sum:
      - any: [{address: 0x41F, type: u32}, {address: 0x423, type: u32}, {address: 0x427, type: u32},
              {address: 0x42B, type: u32}, {address: 0x42F, type: u32}, {address: 0x433, type: u32}]
      - any: [{address: 0xA1}, {constant: 0}]
  yield_wh: {address: 0x43E, type: u32, scale: 100}
battery:
  soc_percent: {address: 0x102, type: u16, scale: 0.1}
  power_w: {address: 0x126, type: i16, scale: -1}
  control:    # one write: on, 32000 plus the discharge, the same for reactive power, a mode, a target level, the duration
    revert_s: 900
    refresh_s: 720    # whether it wears flash is not known, so it is treated as if
    auto: [{address: 0x880, value: 0, stored: true, command: true}]
    no_discharge:
      - &start {address: 0x880, value: 1, stored: true, command: true, repeated: true}
      - {address: 0x881, type: i32, value: 32000, joined: true}
      - &no_reactive_power {address: 0x883, type: i32, value: 32000, joined: true}
      - {address: 0x885, value: 1, joined: true}
      - {address: 0x886, value: 250, joined: true}
      - &seconds {address: 0x887, type: u32, value: 900, joined: true, readable: false}
    no_charge:
      - *start
      - {address: 0x881, type: i32, value: 32000, joined: true}
      - *no_reactive_power
      - {address: 0x885, value: 19, joined: true}
      - {address: 0x886, value: 25, joined: true}
      - *seconds
    idle:
      - *start
      - {address: 0x881, type: i32, value: 32000, joined: true}
      - *no_reactive_power
      - {address: 0x885, value: 2, joined: true}
      - {address: 0x886, value: 250, joined: true}
      - *seconds
    charge:
      - *start
      - {address: 0x881, type: i32, value: power_w, plus: &zero {constant: -32000}, scale: -1, stored: true, joined: true}
      - *no_reactive_power
      - {address: 0x885, value: 2, joined: true}
      - {address: 0x886, value: 250, joined: true}
      - *seconds
    discharge:
      - *start
      - {address: 0x881, type: i32, value: power_w, plus: *zero, scale: -1, stored: true, joined: true}
      - *no_reactive_power
      - {address: 0x885, value: 2, joined: true}
      - {address: 0x886, value: 25, joined: true}
      - *seconds
signs:
  - {address: 0x43E, type: u32, between: [1, 1.0e+7]}    # its yield
  - {address: 0x102, type: u16, between: [0, 1000]}
  - {address: 0x800, type: u16, between: [0, 100]}       # its export limit
