title: FoxESS H3 Smart, H3 Pro
roles: [meter, pv, battery]
caveat: >-
  Charging and discharging end within 15 minutes after Edge dies; no-charge and no-discharge stay. They set the
  inverter's AC power, so they ignore the maximum level set in it, and charging faster than the battery can turns PV
  down. Under changing sun they soon use up the day's writes. A release leaves that power (46003) behind, without
  effect. On a Pro before firmware 1.22, the counters read a tenth.
unit: 247
timeout_s: 2
single_write: 6
max_registers: 20
max_hole: 8
type: i32
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:    # its export is positive
  power_w: {sum: [{address: 38816}, {address: 38818}, {address: 38820}], scale: -0.1}
  import_wh: {address: 39617, type: u32, scale: 10}
  export_wh: {address: 39613, type: u32, scale: 10}
  phase_power_w: [{address: 38816, scale: -0.1}, {address: 38818, scale: -0.1}, {address: 38820, scale: -0.1}]
  control:
    unconfirmed: true
    "on": [{address: 46616, type: i32, value: limit_w, stored: true, temporary: true}]
    owners_limits_w: [{address: 46616}]
pv:
  power_w: &pv
    any: [{address: 39279}, {address: 39281}, {address: 39283}, {address: 39285}, {address: 39287}, {address: 39289}]
  yield_wh: {address: 39601, type: u32, scale: 10}
battery:
  soc_percent: {address: 37612, type: u16}
  power_w: {address: 39237, scale: -1}
  control:    # whether these wear flash is not known, so they are treated as if
    refresh_s: 720
    auto: [&local {address: 46001, value: 0, stored: true, command: true}]
    no_discharge: [*local, &no_discharge {address: 46608, value: 0, stored: true, temporary: true}]
    no_charge: [*local, &no_charge {address: 46607, value: 0, stored: true, temporary: true}]
    idle: [*local, *no_discharge, *no_charge]
    charge: &remote
      - {address: 46002, value: 900, stored: true}    # the timeout
      - {address: 46001, value: 1, stored: true, command: true}
      - address: 46003    # the inverter's output, which is PV less charging; each write restarts the timeout
        type: i32
        value: power_w
        plus: {sum: [*pv], scale: -1}
        scale: -1
        stored: true
        command: true
        readable: false
    discharge: *remote
signs:
  - {address: 49203, type: u16, between: [1, 7]}    # its work mode
  - {address: 37612, type: u16, between: [0, 100]}
  - {address: 39601, type: u32, between: [0, 1.0e+9]}
  - {address: 39279, between: [-100, 100000]}
