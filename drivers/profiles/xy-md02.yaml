title: XY-MD02, for the air's temperature
roles: [thermometer]
caveat: Clones differ, and some count in hundredths of a degree, so compare `edge read` with a thermometer.
timeout_s: 0.5
table: input
type: i16
thermometer:
  temperature_c: [{address: 1, scale: 0.1}]
signs:
  - {address: 0x0101, table: holding, between: [1, 247]}    # its unit
  - {address: 1, scale: 0.1, between: [-40, 85]}
  - {address: 2, scale: 0.1, between: [1, 100]}    # humidity
