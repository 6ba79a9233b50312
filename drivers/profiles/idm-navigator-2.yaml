title: iDM heat pumps with Navigator 2.0
roles: [heater, thermometer]
caveat: >-
  Have it take its PV signal from Modbus TCP. It takes the power as a hint, and keeps its own thermostat. No timer is
  known: if Edge dies, its targets may stay raised. Its channels are 1 and 2 hot water (sources differ on which is the
  top), 3 buffer and 4 outdoors. Exactly -1 °C is its word for no value.
type: f32
word_order: low-first
sentinels: {f32: [0xBF800000]}    # -1
max_hole: 0
heater:
  power_w: {address: 4122, scale: 1000}
  is_hint: true
  control:
    refresh_s: 10
    "on": [{address: 74, type: f32, scale: 1000, value: power_w, readable: false}]
    "off": [{address: 74, type: f32, value: 0, readable: false}]
thermometer:
  temperature_c: [{address: 1012}, {address: 1014}, {address: 1008}, {address: 1000}]
signs:
  - {address: 1012, between: [5, 99]}
  - {address: 4122, between: [0, 100]}
  - {address: 1090, type: u16, between: [0, 15]}    # what it is doing
