title: SolaX X1 or X3 Hybrid G4
roles: [meter, pv, battery]
caveat: >-
  It runs at 19200 baud. Charging and discharging end a minute after Edge dies; no-charge and no-discharge stay. They set
  the inverter's AC power, so charging faster than the battery can turns PV down. A release leaves the remote command
  (0x7C to 0x88) switched off, and the settings unlocked (0).
table: input
word_order: low-first
timeout_s: 2
single_write: 6
max_registers: 100
max_hole: 45
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
unlock: {address: 0, value: 2014}
meter:    # its export is positive
  power_w: {address: 0x46, type: i32, scale: -1}
  import_wh: {address: 0x4A, type: u32, scale: 10}
  export_wh: {address: 0x48, type: u32, scale: 10}
pv:
  power_w: &pv {sum: [{address: 0x0A}, {address: 0x0B}, {any: [{address: 0x124}, {constant: 0}]}]}
  yield_wh: {address: 0x94, type: u32, scale: 100}
battery:    # a second one counts while it shows a level
  soc_percent: {first: [{sum: [{address: 0x1C}, {address: 0x12D}], scale: 0.5, only_if: &second {address: 0x12D}}, {address: 0x1C}]}
  power_w: {sum: [{address: 0x16, type: i16}, {any: [{address: 0x129, type: i16, only_if: *second}, {constant: 0}]}]}
  control:
    unconfirmed: true
    refresh_s: 15
    no_discharge: [&no_discharge {address: 0x25, read_at: 0x91, value: 0, stored: true, temporary: true}]
    no_charge: [&no_charge {address: 0x24, read_at: 0x90, value: 0, stored: true, temporary: true}]
    idle: [*no_discharge, *no_charge]
    charge: &remote    # one write of 13 registers, held in RAM: the power that the inverter draws, for 60 s
      - {address: 0x7C, value: 1, readable: false}
      - &set {address: 0x7D, value: 1, joined: true}
      - {address: 0x7E, type: i32, value: power_w, plus: {sum: [*pv], scale: -1}, joined: true}
      - &no_reactive_power {address: 0x80, type: i32, value: 0, joined: true}
      - &duration {address: 0x82, value: 60, joined: true}
      - &no_target {address: 0x83, type: u64, value: 0, joined: true}
      - &no_more {address: 0x87, value: 0, joined: true}
      - &timeout {address: 0x88, value: 60, joined: true}
    discharge: *remote
    end:
      - {address: 0x7C, value: 0, readable: false}
      - *set
      - {address: 0x7E, type: i32, value: 0, joined: true}
      - *no_reactive_power
      - *duration
      - *no_target
      - *no_more
      - *timeout
signs:
  - {address: 0x94, type: u32, between: [1, 1.0e+7]}    # its yield
  - {address: 0x1C, between: [0, 100]}
  - {address: 0x8B, table: holding, between: [0, 6]}    # its mode
  - {address: 0x90, table: holding, between: [0, 2000]}
