title: Sigenergy SigenStor, the whole plant
roles: [meter, pv, battery]
caveat: >-
  The installer must enable Modbus. It takes one request a second, so as a meter it is slow. Its caps on charging and PV
  do nothing before protocol 2.9, so Edge uses neither. No-discharge raises the reserve to the level every 15 minutes.
unit: 247
table: input
type: i32
timeout_s: 5
gap_s: 1
max_hole: 60
sentinels: {u16: [0xFFFF], u64: [0xFFFFFFFFFFFFFFFF]}
meter:
  power_w: {address: 30005, only_if: {address: 30004, type: u16, one_of: [1]}}
  import_wh: {address: 30216, type: u64, scale: 10}
  export_wh: {address: 30220, type: u64, scale: 10}
  phase_power_w: [{address: 30052}, {address: 30054}, {address: 30056}]
  control:
    "on": [{address: 40038, type: u32, value: limit_w, stored: true, temporary: true}]
    owners_limits_w: [{address: 40038, table: holding, type: u32}]
pv:
  power_w: {address: 30035}
  yield_wh: {address: 30088, type: u64, scale: 10}
battery:
  soc_percent: &level {address: 30014, type: u16, scale: 0.1}
  power_w: {address: 30037}
  control:    # whether these wear flash is not known, so they are treated as if
    no_discharge: [{address: 40048, value: *level, scale: 0.1, lowest: owners, stored: true, temporary: true}]
    idle:    # a mode and two caps, which are also the forced powers; then remote control on
      - {address: 40031, value: 1, stored: true, temporary: true}
      - &charge_cap {address: 40032, type: u32, value: owners, joined: true}
      - &discharge_cap {address: 40034, type: u32, value: owners, joined: true}
      - &remote {address: 40029, value: 1, stored: true, temporary: true}
    charge:
      - {address: 40031, value: 4, stored: true}
      - {address: 40032, type: u32, value: power_w, stored: true, joined: true}
      - *discharge_cap
      - *remote
    discharge:
      - {address: 40031, value: 5, stored: true}
      - *charge_cap
      - {address: 40034, type: u32, value: power_w, stored: true, joined: true}
      - *remote
signs:
  - {address: 30088, type: u64, between: [1, 1.0e+11]}    # its yield
  - {address: 30014, type: u16, between: [0, 1000]}
  - {address: 30004, type: u16, between: [0, 1]}
