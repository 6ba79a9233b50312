title: Stiebel Eltron ISG, with a WPM heat pump
roles: [sg_ready, thermometer]
caveat: >-
  It has no timer: if Edge dies, a block or a boost stays until Edge starts again. Each change counts as a stored write,
  which allows about 20 blocks or boosts a day. A release leaves both inputs (4001, 4002) off. Its channels are 1 hot
  water, 2 buffer and 3 outdoors. It gives no power, so fit a `meter`.
timeout_s: 2
single_write: 6
table: input
type: i16
sentinels: {i16: [0x8000]}
sg_ready:
  # While SG Ready is switched off, the heat pump runs normally whatever it shows.
  state: {first: [{address: 5000}, {constant: 2, only_if: {address: 4000, table: holding, one_of: [0]}}]}
  control:
    refresh_s: 60
    blocked:
      - &no_boost {address: 4001, value: 0, stored: true, command: true}
      - {address: 4002, value: 1, stored: true, command: true}
      - &enable {address: 4000, value: 1, stored: true}
    normal:
      - &no_block {address: 4002, value: 0, stored: true, command: true}
      - *no_boost
    boosted:
      - *no_block
      - {address: 4001, value: 1, stored: true, command: true}
      - *enable
thermometer:
  temperature_c: [{address: 521, scale: 0.1}, {address: 517, scale: 0.1}, {address: 506, scale: 0.1}]
signs:
  - {address: 521, scale: 0.1, between: [1, 99]}
  - {address: 506, scale: 0.1, between: [-50, 60]}
  - {address: 4000, table: holding, between: [0, 1]}
  - {address: 4001, table: holding, between: [0, 1]}
