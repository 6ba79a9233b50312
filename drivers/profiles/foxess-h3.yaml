title: FoxESS H3, AC3
roles: [meter, pv, battery]
caveat: >-
  Charging and discharging end within 15 minutes after Edge dies; no-charge and no-discharge stay. They set the
  inverter's AC power, so they ignore the maximum level set in it, and charging faster than the battery can turns PV
  down. Under changing sun they soon use up the day's writes. A release leaves that power (44002) behind, without
  effect. The Kuara and AIO variants take no such command.
unit: 247
timeout_s: 2
single_write: 6
max_registers: 20
max_hole: 8
type: i16
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:    # its export is positive
  power_w: {sum: [{address: 31026}, {address: 31027}, {address: 31028}], scale: -1}
  import_wh: {address: 32012, type: u32, scale: 100}
  export_wh: {address: 32009, type: u32, scale: 100}
  phase_power_w: [{address: 31026, scale: -1}, {address: 31027, scale: -1}, {address: 31028, scale: -1}]
pv:
  power_w: &pv {sum: [{address: 31002}, {address: 31005}]}
  yield_wh: {address: 32000, type: u32, scale: 100}
battery:
  soc_percent: {address: 31038, type: u16}
  power_w: {address: 31036, scale: -1}
  control:    # whether these wear flash is not known, so they are treated as if
    refresh_s: 720
    auto: [&local {address: 44000, value: 0, stored: true, command: true}]
    no_discharge: [*local, &no_discharge {address: 41008, value: 0, stored: true, temporary: true}]
    no_charge: [*local, &no_charge {address: 41007, value: 0, stored: true, temporary: true}]
    idle: [*local, *no_discharge, *no_charge]
    charge: &remote
      - {address: 44001, value: 900, stored: true}    # the timeout
      - {address: 44000, value: 1, stored: true, command: true}
      - address: 44002    # the inverter's output, which is PV less charging; each write restarts the timeout
        type: i32
        value: power_w
        plus: {sum: [*pv], scale: -1}
        scale: -1
        stored: true
        command: true
        readable: false
    discharge: *remote
signs:
  - {address: 32000, type: u32, between: [1, 1.0e+7]}    # its yield
  - {address: 31038, between: [0, 100]}
  - {address: 41000, between: [0, 4]}                    # its work mode
