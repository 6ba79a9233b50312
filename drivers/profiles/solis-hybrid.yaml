title: Solis S5 or S6 hybrid
roles: [meter, pv, battery]
caveat: >-
  Charging and discharging end within 15 minutes after Edge dies; no-charge and no-discharge stay. The yield counts
  whole kWh.
table: input
type: i32
timeout_s: 2
single_write: 6
max_registers: 40
max_hole: 30
sentinels: {i32: [0x80000000], u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:    # its export is positive
  power_w: {address: 33263, scale: -1}
  import_wh: {address: 33283, type: u32, scale: 10}
  export_wh: {address: 33285, type: u32, scale: 10}
  phase_power_w: [{address: 33257, scale: -1}, {address: 33259, scale: -1}, {address: 33261, scale: -1}]
  control:
    unconfirmed: true
    "on":
      - {address: 43074, value: limit_w, scale: 100, stored: true, temporary: true}
      - {address: 43073, value: 16, bits: 16, stored: true, temporary: true}
    owners_limits_w:
      - {address: 43074, table: holding, type: u16, scale: 100, only_if: {address: 43073, table: holding, type: u16, mask: 16}}
pv:
  power_w: {address: 33057, type: u32}
  yield_wh: {address: 33029, type: u32, scale: 1000}
battery:
  soc_percent: {address: 33139, type: u16}
  power_w:    # a flag gives its direction
    product: [{address: 33149, magnitude: true}, {sum: [{constant: 1}, {address: 33135, type: u16, one_of: [1], scale: -2}]}]
  control:    # whether these wear flash is not known, so they are treated as if
    refresh_s: 720
    auto: [&not_forced {address: 43135, value: 0, stored: true, command: true}]
    no_discharge: [*not_forced, &no_discharge {address: 43118, value: 0, stored: true, temporary: true}]
    no_charge: [*not_forced, &no_charge {address: 43117, value: 0, stored: true, temporary: true}]
    idle: [*not_forced, *no_discharge, *no_charge]
    charge:
      - &minutes {address: 43282, value: 15, stored: true, when: [{address: 43282, table: holding, type: u16}]}
      - {address: 43136, value: power_w, scale: 10, stored: true}
      - {address: 43135, value: 1, stored: true, command: true, repeated: true}
    discharge:
      - *minutes
      - {address: 43129, value: power_w, scale: 10, stored: true}
      - {address: 43135, value: 2, stored: true, command: true, repeated: true}
signs:
  - {address: 33029, type: u32, between: [1, 1.0e+7]}    # its yield
  - {address: 33139, type: u16, between: [0, 100]}
  - {address: 33135, type: u16, between: [0, 1]}
