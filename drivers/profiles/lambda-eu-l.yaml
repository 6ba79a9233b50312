title: Lambda EU-L and Zewotherm heat pumps
roles: [heater, thermometer]
caveat: >-
  Switch its energy manager on, with the meter set to "Modbus client" and a surplus counted as positive. It takes the
  power as a hint, and keeps its own thermostat. No timer is confirmed: if Edge dies, its targets may stay raised. Its
  channels are 1 and 2 hot water at the top and bottom, and 3 and 4 the buffer likewise.
type: i16
sentinels: {i16: [0xF448]}    # -3000
max_hole: 0
heater:
  power_w: {first: [{address: 103}, {address: 1012}]}    # of all its heat pumps; newer firmware may have only the first's
  is_hint: true
  control:
    refresh_s: 10
    "on": [{address: 102, type: i16, value: power_w, readable: false}]
    "off": [{address: 102, type: i16, value: 0, readable: false}]
thermometer:
  temperature_c:
    - {address: 2002, scale: 0.1}
    - {address: 2003, scale: 0.1}
    - {address: 3002, scale: 0.1}
    - {address: 3003, scale: 0.1}
signs:
  - {address: 2002, scale: 0.1, between: [5, 99]}
  - {address: 103, between: [0, 30000]}
  - {address: 1012, between: [0, 30000]}
