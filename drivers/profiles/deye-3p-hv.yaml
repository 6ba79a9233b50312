title: Deye or Sunsynk three-phase hybrid, high-voltage battery
roles: [meter, pv, battery]
caveat: >-
  Charging turns the owner's time-of-use table off meanwhile. The two Deye profiles differ tenfold in PV and battery
  power, and a scan may confuse them: compare with the display. From firmware 1098, all its counters read a tenth.
  With two batteries, it may charge at half the planned power. PV on its generator port is not read, and its PV limit
  goes no lower than 1 kW.
word_order: low-first
max_registers: 20
max_hole: 10
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:
  power_w:    # its high word needs another request, and the sign may flip between the two; so it counts only past 8 kW
    any:
      - {address: 625, type: i16}
      - product:
          - {address: 625, type: i16, mask: 0xE000, one_of: [0x8000, 0xA000, 0xC000]}
          - {address: 690, type: i16, one_of: [0], scale: 65536}
      - product:
          - {address: 625, type: i16, mask: 0xE000, one_of: [0x2000, 0x4000, 0x6000]}
          - {address: 690, type: i16, one_of: [-1], scale: -65536}
  import_wh: {address: 522, type: u32, scale: 100}
  export_wh: {address: 524, type: u32, scale: 100}
  control:
    "on": [{address: 143, value: limit_w, scale: 10, stored: true, temporary: true}]
    owners_limits_w: [{address: 143, scale: 10}]
battery:
  soc_percent:    # the mean of two, while the second input shows a voltage
    first: [{sum: [{address: 588}, {address: 589}], scale: 0.5, only_if: {address: 593}}, {address: 588}]
  power_w: &battery
    sum: [{address: 590, type: i16}, {any: [{address: 595, type: i16}, {constant: 0}]}]
    scale: -10
  control:    # a current may count for each of two inputs, so the power is divided by both their voltages
    always:
      - {address: 108, value: charge_cap_w, per: &volts {any: [{address: 587}, {address: 593}], scale: 0.1}, stored: true}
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
  power_w:    # the larger models have eight strings
    sum:
      - any: [{address: 672}, {address: 673}, {address: 674}, {address: 675}]
      - any: [{address: 727}, {address: 728}, {address: 729}, {address: 730}, {constant: 0}]
    scale: 10
  yield_wh: {address: 534, type: u32, scale: 100}
  control:    # it caps the panels, so what the battery takes is added
    unconfirmed: true
    plus: {first: [*battery, {constant: 0}]}
    "on": [{address: 340, value: limit_w, scale: 10, lowest: 1000, stored: true, temporary: true}]
    owners_limits_w: [{address: 340, scale: 10}]
signs:
  - {address: 587, scale: 0.1, between: [100, 900]}    # V
  - {address: 588, between: [0, 100]}
  - {address: 146, between: [0, 0x01FF]}
