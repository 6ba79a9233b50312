title: Huawei SUN2000, with its meter and LUNA2000
roles: [meter, pv, battery]
evidence: a real capture, of the inverter only
caveat: >-
  It takes one client at a time, on unit 0 or 1. Charging and discharging end 3 minutes after Edge dies; no-charge,
  no-discharge and a PV limit stay. Edge cannot log in where the inverter asks for that.
type: i32
timeout_s: 5
gap_s: 0.05
connect_wait_s: 1.5
single_write: 6
max_registers: 64
max_hole: 40
sentinels: {i16: [0x7FFF], u16: [0xFFFF], i32: [0x7FFFFFFF], u32: [0xFFFFFFFF]}
meter:    # its export is positive, and without the meter it shows a believable 0 W
  power_w: {address: 37113, scale: -1, only_if: {address: 37100, type: u16}}
  import_wh: {address: 37121, scale: 10}
  export_wh: {address: 37119, scale: 10}
  voltage_v: [{address: 37101, scale: 0.1}, {address: 37103, scale: 0.1}, {address: 37105, scale: 0.1}]
  current_a: [{address: 37107, scale: 0.01}, {address: 37109, scale: 0.01}, {address: 37111, scale: 0.01}]
  phase_power_w: [{address: 37132, scale: -1}, {address: 37134, scale: -1}, {address: 37136, scale: -1}]
  control:    # its modes: 0 no limit, 5 no export, 6 a power, 7 a percentage
    "on":
      - {address: 47418, type: i16, value: percent, scale: 0.1, of: &rating {address: 30075, type: u32}, stored: true,
         temporary: true}
      - {address: 47415, value: 7, stored: true, temporary: true}
    owners_limits_w:
      - {constant: 0, only_if: {address: 47415, type: u16, one_of: [5]}}
      - {address: 47416, only_if: {address: 47415, type: u16, one_of: [6]}}
      - product: [{address: 47418, type: i16, scale: 0.001}, *rating]
        only_if: {address: 47415, type: u16, one_of: [7]}
pv:
  power_w: {address: 32064}
  yield_wh: {address: 32106, type: u32, scale: 10}
  control:
    unconfirmed: true
    "on": [{address: 40125, type: i16, value: percent, scale: 0.1, of: *rating, stored: true, temporary: true}]
    owners_limits_w: [{product: [{address: 40125, type: i16, scale: 0.001}, *rating]}]
battery:
  soc_percent: {address: 37760, type: u16, scale: 0.1}
  power_w: {address: 37765}
  control:    # whether these wear flash is not known, so all but the command are treated as if
    refresh_s: 30
    always:
      - {address: 47075, type: u32, value: charge_cap_w, stored: true}
      - {address: 47077, type: u32, value: discharge_cap_w, stored: true}
    auto: [{address: 47100, value: 0, readable: false}]
    charge:
      - {address: 47087, value: 1, stored: true}    # from the grid too
      - {address: 47247, type: u32, value: power_w, stored: true}
      - &minutes {address: 47083, value: 3, stored: true}
      - &by_time {address: 47246, value: 0, stored: true}
      - {address: 47100, value: 1, readable: false}
    discharge:
      - {address: 47249, type: u32, value: power_w, stored: true}
      - *minutes
      - *by_time
      - {address: 47100, value: 2, readable: false}
notices:
  no-register:
    about: pv
    when: [{constant: 1, unless: {address: 40125, type: i16}}]
    disables: control
  other-mode:    # such as the grid operator's contacts
    about: export
    when: [{address: 47415, type: u16, one_of: [0, 5, 6, 7], between: [0, 0]}]
    disables: control
    text: Its export is limited in a mode that Edge leaves alone. Have the installer set the limit in the inverter.
signs:
  - {first: [{address: 30075, type: u32}, {constant: 1000}], between: [1000, 400000]}    # its rating
  - {address: 32106, type: u32, between: [1, 1.0e+9]}
  - {address: 32089, type: u16, between: [0, 0xA000]}
