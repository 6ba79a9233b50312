title: SMA inverter, by its own register map
roles: [meter, pv, battery]
evidence: a real capture, of its sentinels only
caveat: >-
  No-charge and no-discharge end 5 minutes after Edge dies; charging and discharging follow the fallback that the
  installer has set, and may stay. Its commands cannot be read, so a release leaves them free (40149, 40151, 40236,
  40793, 40795, 40797, 40799, 40801, 40016). Firmware that wants its mode at 41259 is not supported. The PV limit is
  for a Home Manager 2.0, on unit 2; for an inverter's, use the profile sunspec on unit 126.
unit: 3
table: input
type: u32
timeout_s: 2
single_write: 6
max_hole: 0
sentinels: {i32: [0x80000000, 0xFFFFFFFF], u32: [0xFFFFFFFF], u64: [0xFFFFFFFFFFFFFFFF]}
meter:
  power_w: {sum: [{address: 30865, type: i32}, {address: 30867, type: i32, scale: -1}]}
battery:
  soc_percent: {address: 30845}
  power_w: &battery {sum: [{address: 31393}, {address: 31395, scale: -1}]}
  control:    # it wants the whole set of limits each time, and ignores them while 40151 is 802
    refresh_s: 25
    auto:
      - {address: 40151, type: u32, value: 803, readable: false}
      - &default {address: 40236, type: u32, value: 2424, readable: false}
      - &no_least_charge {address: 40793, type: u32, value: 0, readable: false}
      - &charge_cap {address: 40795, type: u32, value: charge_cap_w, readable: false}
      - &no_least_discharge {address: 40797, type: u32, value: 0, readable: false}
      - &discharge_cap {address: 40799, type: u32, value: discharge_cap_w, readable: false}
      - &grid {address: 40801, type: u32, value: 0, readable: false}
    charge:    # owners report that some models obey only the setpoint, and others only mode 2289; both say the same
      - {address: 40236, type: u32, value: 2289, readable: false}
      - {address: 40793, type: u32, value: power_w, readable: false}
      - {address: 40795, type: u32, value: power_w, readable: false}
      - *no_least_discharge
      - {address: 40799, type: u32, value: 0, readable: false}
      - *grid
      - &by_setpoint {address: 40151, type: u32, value: 802, readable: false}
      - {address: 40149, type: i32, value: power_w, scale: -1, pause_s: 1.5, readable: false}
    discharge:
      - *default
      - *no_least_charge
      - *charge_cap
      - *no_least_discharge
      - *discharge_cap
      - *grid
      - *by_setpoint
      - {address: 40149, type: i32, value: power_w, pause_s: 1.5, readable: false}
pv:
  power_w: {sum: [{address: 30775, type: i32}, {first: [*battery, {constant: 0}]}]}    # the output is PV less charging
  yield_wh: {address: 30513, type: u64, table: holding}
  control:    # for a Home Manager, whose 100 % is the plant's peak power
    unconfirmed: true
    "on": [{address: 40016, value: percent, stored: true, command: true, readable: false}]
    "off": [{address: 40016, value: 100, stored: true, command: true, readable: false}]
notices:
  an-inverter:    # by its device class; its 100 % is another
    about: pv
    when: [{address: 30051, between: [8001, 8009]}]
    disables: control
signs:    # at night its power is a sentinel, and its yield is not
  - {address: 30513, type: u64, table: holding, between: [1, 1.0e+12]}
  - {address: 30775, type: u16, width: 2, between: [0, 0x8000]}
