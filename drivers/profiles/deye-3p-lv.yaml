title: Deye or Sunsynk three-phase hybrid, low-voltage battery
roles: [meter, pv, battery]
caveat: >-
  Charging turns the owner's time-of-use table off meanwhile. The two Deye profiles differ tenfold in PV and battery
  power, and a scan may confuse them: compare with the display. As a meter it is right up to 32 kW.
word_order: low-first
max_registers: 20
max_hole: 10
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:
  power_w: {address: 625, type: i16}    # up to 32 kW either way
  import_wh: {address: 522, type: u32, scale: 100}
  export_wh: {address: 524, type: u32, scale: 100}
  control:
    "on": [{address: 143, value: limit_w, stored: true, temporary: true}]
    owners_limits_w: [{address: 143}]
battery:
  soc_percent: {address: 588}
  power_w: &battery {address: 590, type: i16, scale: -1}
  control:
    always:
      - {address: 108, value: charge_cap_w, per: &volts {address: 587, scale: 0.01}, stored: true}
      - {address: 109, value: discharge_cap_w, per: *volts, stored: true}
    auto:
      - {address: 127, value: owners, stored: true}
      - {address: 128, value: owners, stored: true}
      - {address: 130, value: owners, stored: true}
      - {address: 146, value: owners, stored: true}
    charge:
      - {address: 128, value: power_w, per: *volts, stored: true}
      - {address: 127, value: 100, stored: true}    # up to this charge level
      - {address: 130, value: 1, stored: true}
      - {address: 146, value: 0, stored: true}
pv:
  power_w: {any: [{address: 672}, {address: 673}, {address: 674}, {address: 675}]}
  yield_wh: {address: 534, type: u32, scale: 100}
  control:    # it caps the panels, so what the battery takes is added
    unconfirmed: true
    plus: {first: [*battery, {constant: 0}]}
    "on": [{address: 340, value: limit_w, stored: true, temporary: true}]
    owners_limits_w: [{address: 340}]
signs:
  - {address: 587, scale: 0.01, between: [42, 60]}    # V
  # Its type is none of the high-voltage ones, whose codes are from kellerza/sunsynk.
  - {first: [{address: 0, one_of: [6, 0x0600, 0x0601]}, {constant: 0}], between: [0, 0]}
  - {address: 588, between: [0, 100]}
  - {address: 146, between: [0, 0x01FF]}
