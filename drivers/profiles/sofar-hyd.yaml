title: Sofar HYD 3PH, EP
roles: [meter, pv, battery]
caveat: >-
  Its commands end 5 minutes after the link falls silent, so another client's polling may keep them alive if Edge dies.
  A release leaves the range of its passive mode (0x1187, 0x1189, 0x118B) behind, without effect in the other modes.
timeout_s: 2
max_registers: 48
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:    # its export is positive
  power_w: {address: 0x0488, type: i16, scale: -10}
  import_wh: {address: 0x068E, type: u32, scale: 100}
  export_wh: {address: 0x0692, type: u32, scale: 100}
  phase_power_w:
    - {address: 0x0493, type: i16, scale: -10}
    - {address: 0x049E, type: i16, scale: -10}
    - {address: 0x04A9, type: i16, scale: -10}
  control:
    unconfirmed: true
    "on":
      - {address: 0x1023, value: 1, stored: true, temporary: true}
      - {address: 0x1024, value: limit_w, scale: 100, joined: true}
    owners_limits_w: [{address: 0x1024, scale: 100, only_if: {address: 0x1023}}]
pv:
  power_w: {any: [{address: 0x0586}, {address: 0x0589}, {address: 0x058C}, {address: 0x058F}], scale: 10}
  yield_wh: {address: 0x0686, type: u32, scale: 100}
battery:    # a second one counts while it shows a level
  soc_percent:
    first: [{sum: [{address: 0x0608}, {address: 0x060F}], scale: 0.5, only_if: &second {address: 0x060F}}, {address: 0x0608}]
  power_w:
    sum: [{address: 0x0606, type: i16}, {any: [{address: 0x060D, type: i16, only_if: *second}, {constant: 0}]}]
    scale: 10
  control:    # in its passive mode it holds the grid at 0, between two battery powers
    unconfirmed: true
    refresh_s: 60
    auto:    # where the owner's own mode is the passive one
      - {address: 0x1187, type: i32, value: 0, when: [{address: 0x1110, between: [3, 3]}]}
      - &low {address: 0x1189, type: i32, value: low_w, joined: true}
      - &high {address: 0x118B, type: i32, value: high_w, joined: true}
    no_discharge: &passive
      - {address: 0x1184, value: 300, stored: true}    # after this many silent seconds,
      - {address: 0x1185, value: 1, joined: true}      # the previous mode
      - {address: 0x1110, value: 3, stored: true, temporary: true}
      - {address: 0x1187, type: i32, value: 0}
      - *low
      - *high
    no_charge: *passive
    charge: *passive
    discharge: *passive
signs:
  - {address: 0x0686, type: u32, between: [1, 1.0e+7]}    # its yield
  - {address: 0x0608, between: [0, 100]}
  - {address: 0x1110, between: [0, 7]}                    # its mode
