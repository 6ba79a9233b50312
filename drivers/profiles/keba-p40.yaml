title: Keba KeContact P40
roles: [wallbox]
caveat: >-
  It takes one write in 5 s, so a car takes up to 20 s to start. Another client's polling may feed its timer. A release
  leaves the current (5004) and the failsafe (5016, 5018) as Edge set them, until it restarts. To switch phases it needs
  firmware 1.3, and Modbus as the source of its phase switching.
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
    always:
      - {address: 5016, value: fallback_a, scale: 0.001, read_at: 1600, read_width: 2}
      - {address: 5018, value: 60, read_at: 1602, read_width: 2}
    "on": [{address: 5004, value: current_a, scale: 0.001, refresh_s: 20, readable: false}]
    "off": [{address: 5004, value: 0, refresh_s: 20, readable: false}]
  phase_switch:
    address: 5052
    one: 0
    three: 1
    is_one_phase: {address: 1552, one_of: [1]}
    rest_s: 300
    when:
      - {address: 1550, between: [3, 3]}    # Modbus may switch
      - {address: 1016, modulo: 1000, between: [100, 999]}    # it has a meter, to show that the car has stopped
notices:
  no-meter:    # the fifth of the seven digits of its product code is 0
    about: wallbox
    when: [{address: 1016, modulo: 1000, between: [0, 99]}]
    text: This model has no meter, so Edge sees no charging and ends each job after 10 minutes. Use a model with a meter.
  old-firmware:
    about: wallbox
    when: [{address: 1018, between: [1, 10200]}]
    text: Before firmware 1.2.1 its energy counter reads a tenth of the truth. Update the firmware.
signs:
  - {address: 1000, between: [1, 5]}    # its state
  - {address: 1004, between: [0, 7]}
  - {address: 1016, between: [4000000, 4999999]}    # its product code
