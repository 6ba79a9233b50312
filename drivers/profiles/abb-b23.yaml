title: ABB B21, B23, B24
roles: [meter]
caveat: Models that count only one way have no export counter.
type: i32
gap_s: 0.1
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF], i32: [0x7FFFFFFF], u64: [0xFFFFFFFFFFFFFFFF]}
meter:
  power_w: {address: 0x5B14, scale: 0.01}
  import_wh: {address: 0x5000, type: u64, scale: 10}
  export_wh: {address: 0x5004, type: u64, scale: 10}
  voltage_v:
    - {address: 0x5B00, type: u32, scale: 0.1}
    - {address: 0x5B02, type: u32, scale: 0.1}
    - {address: 0x5B04, type: u32, scale: 0.1}
  current_a:
    - {address: 0x5B0C, type: u32, scale: 0.01}
    - {address: 0x5B0E, type: u32, scale: 0.01}
    - {address: 0x5B10, type: u32, scale: 0.01}
  phase_power_w: [{address: 0x5B16, scale: 0.01}, {address: 0x5B18, scale: 0.01}, {address: 0x5B1A, scale: 0.01}]
signs:
  - {address: 0x5B2C, type: u16, scale: 0.01, between: [45, 65]}    # Hz
  - {address: 0x5B00, type: u32, scale: 0.1, between: [80, 300]}
