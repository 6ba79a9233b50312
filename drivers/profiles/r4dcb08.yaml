title: R4DCB08, for eight DS18B20 probes
roles: [thermometer]
caveat: Its channels are its eight probes. A probe reads 85 °C after a reset, which is passed on as it is.
timeout_s: 0.5
type: i16
sentinels: {i16: [0x8000]}
thermometer:
  temperature_c: &probes
    - {address: 0, scale: 0.1}
    - {address: 1, scale: 0.1}
    - {address: 2, scale: 0.1}
    - {address: 3, scale: 0.1}
    - {address: 4, scale: 0.1}
    - {address: 5, scale: 0.1}
    - {address: 6, scale: 0.1}
    - {address: 7, scale: 0.1}
signs:
  - {address: 254, between: [1, 247]}    # its unit
  - {address: 255, between: [0, 4]}      # its baud rate
  - {first: *probes, magnitude: true, between: [0.2, 125]}
