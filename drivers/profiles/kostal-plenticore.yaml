title: Kostal Plenticore
roles: [meter, pv, battery]
evidence: a real capture, of its SunSpec chain only
caveat: >-
  It takes one client, on port 1502. The installer must choose external battery control by Modbus, with a timeout of at
  most 60 s. A battery command (1034, 1038, 1040) ends only by that timeout, also after a release or if Edge dies; after
  charging or discharging, the battery rests until then. A PV limit stays, and overrides battery commands. On a G3,
  no-charge and no-discharge may do nothing.
driver: sunspec    # for its PV and its power limit
manufacturer: Kostal
unit: 71
max_hole: 60
type: f32
word_order: low-first
high_first_if: {address: 5, type: u16, between: [1, 1]}
sentinels: {i16: [0x8000], u16: [0xFFFF]}
meter:
  power_w: {address: 252}
  voltage_v: [{address: 230}, {address: 240}, {address: 250}]
  current_a: [{address: 222}, {address: 232}, {address: 242}]
  phase_power_w: [{address: 224}, {address: 234}, {address: 244}]
battery:
  soc_percent: {address: 514, type: u16}
  power_w: {address: 582, type: i16, scale: -1}
  control:    # auto is silence; any write keeps all earlier ones alive, and the setpoint cannot be cleared
    refresh_s: 15
    no_discharge: &caps
      - &charge_cap {address: 1038, type: f32, value: charge_cap_w, readable: false}
      - &discharge_cap {address: 1040, type: f32, value: discharge_cap_w, readable: false}
    no_charge: *caps
    charge: [*charge_cap, *discharge_cap, {address: 1034, type: f32, value: power_w, scale: -1, readable: false}]
    discharge: [*charge_cap, *discharge_cap, {address: 1034, type: f32, value: power_w, readable: false}]
    end: [{address: 1034, type: f32, value: 0, readable: false}]    # harmless, should the timeout be a longer one
    quiet_s: 65
signs:    # which its maker's other inverters lack
  - {address: 5, type: u16, between: [0, 1]}
  - {address: 514, type: u16, between: [0, 100]}
