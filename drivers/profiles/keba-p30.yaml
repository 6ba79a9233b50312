title: Keba KeContact P30, P40
roles: [wallbox]
caveat: >-
  It takes one write in 5 s, so a car takes up to 25 s to start. Another client's polling may feed its timer. A release
  leaves the current (5004), the enable (5014) and the failsafe (5016, 5018) as Edge set them, until it restarts.
  To switch phases a P30 needs the S10, firmware 3.10.42 (c-series) or 1.11 (x-series), and Modbus as the source of its
  phase switching. A P40 switches phases only with its own profile.
unit: 255
type: u32
gap_s: 0.5
write_gap_s: 5
single_write: 6
max_registers: 2
sentinels: {u32: [0xFFFFFFFF]}
wallbox:
  is_plugged: {address: 1004, one_of: [5, 7]}
  power_w: {address: 1020, scale: 0.001}
  energy_wh: {address: 1036, scale: 0.1}
  control:
    revert_s: 60
    refresh_s: 120    # in case it has restarted
    always:    # never 5020, which would store these in its EEPROM
      - {address: 5016, value: fallback_a, scale: 0.001, read_at: 1600, read_width: 2}
      - {address: 5018, value: 60, read_at: 1602, read_width: 2}
    # A P30 may count only a current or a stop as a sign of life, so those are repeated well inside the 60 s.
    "on":
      - {address: 5004, value: current_a, scale: 0.001, refresh_s: 20, readable: false}
      - {address: 5014, value: 1, readable: false, when: &p30 [{any: [{address: 1016}, {constant: 0}], between: [0, 3999999]}]}
    "off":
      - {address: 5014, value: 0, refresh_s: 20, readable: false, when: *p30}
      - {address: 5004, value: 0, refresh_s: 20, readable: false, when: [{address: 1016, between: [4000000, .inf]}]}
  phase_switch:
    address: 5052
    one: 0
    three: 1
    is_one_phase: {address: 1552, one_of: [0]}
    rest_s: 300
    when:
      - {address: 1550, between: [3, 3]}    # Modbus may switch
      - {address: 1016, between: [300000, 399999]}    # a P40 shows one phase as 1
      - {address: 1016, modulo: 100, between: [10, 99]}    # it has a meter, to show that the car has stopped
notices:
  no-meter:    # the fifth of the six digits of a P30's product code is 0
    about: wallbox
    when: [{address: 1016, between: [300000, 399999]}, {address: 1016, modulo: 100, between: [0, 9]}]
    text: >-
      This model has no meter, so Edge sees no charging and ends each job after 10 minutes. Use a model with a meter, or
      switch this one through its enable input as an appliance with a relay.
signs:
  - {address: 1000, between: [1, 5]}    # its state
  - {address: 1004, between: [0, 7]}
