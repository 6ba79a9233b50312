title: Carlo Gavazzi EM24, RS-485
roles: [meter]
caveat: Set it to measure both ways. The Ethernet model has a profile of its own.
table: input
type: i32
word_order: low-first
timeout_s: 0.6
max_registers: 20
max_hole: 10
sentinels: {i32: [0x7FFFFFFF]}
meter:
  power_w: {address: 0x28, scale: 0.1}
  import_wh: {address: 0x3E, scale: 100}    # as WARP reads it; mbmd's 0x42 is probably the resettable counter
  export_wh: {address: 0x5C, scale: 100}
  voltage_v: [{address: 0x00, scale: 0.1}, {address: 0x02, scale: 0.1}, {address: 0x04, scale: 0.1}]
  current_a: [{address: 0x0C, scale: 0.001}, {address: 0x0E, scale: 0.001}, {address: 0x10, scale: 0.001}]
  phase_power_w: [{address: 0x12, scale: 0.1}, {address: 0x14, scale: 0.1}, {address: 0x16, scale: 0.1}]
signs:
  - {address: 0x00, scale: 0.1, between: [80, 300]}
  - {address: 0x37, type: u16, scale: 0.1, between: [45, 65]}    # Hz
