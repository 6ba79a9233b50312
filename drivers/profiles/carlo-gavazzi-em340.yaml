title: Carlo Gavazzi EM340, ET340, EM530, EM580
roles: [meter]
caveat: In "easy connection" mode it shows export as import; set it to measure both ways.
table: input
type: i32
word_order: low-first
timeout_s: 0.6
max_registers: 20
max_hole: 10
sentinels: {i32: [0x7FFFFFFF]}
meter:
  power_w: {address: 0x28, scale: 0.1}
  import_wh: {address: 0x34, scale: 100}
  export_wh: {address: 0x4E, scale: 100}
  voltage_v: [{address: 0x00, scale: 0.1}, {address: 0x02, scale: 0.1}, {address: 0x04, scale: 0.1}]
  current_a: [{address: 0x0C, scale: 0.001}, {address: 0x0E, scale: 0.001}, {address: 0x10, scale: 0.001}]
  phase_power_w: [{address: 0x12, scale: 0.1}, {address: 0x14, scale: 0.1}, {address: 0x16, scale: 0.1}]
signs:
  - {address: 0x00, scale: 0.1, between: [80, 300]}
  - {address: 0x33, type: u16, scale: 0.1, between: [45, 65]}    # Hz
