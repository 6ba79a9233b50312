title: SolarEdge inverter, with its first meter and battery
roles: [meter, pv, battery]
evidence: real captures
caveat: >-
  It takes one client at a time, usually on port 1502. A cap on the battery has no timer.
  If Edge dies, a PV limit falls back to the share set in the inverter (0xF312). Models with a display take up to a
  minute to follow a limit. A release leaves the passing limit (0xF322) at 100 %.
manufacturer: SolarEdge
timeout_s: 2
type: i16
max_hole: 40
sentinels: {i16: [0x8000], u32: [0, 0xFFFFFFFF], f32: [0xFF7FFFFF, 0x7F7FFFFF]}
meter:    # its export is positive, and its scale factors change while it runs
  power_w: {address: 40206, exponent_at: 40210, scale: -1}
  import_wh: {address: 40234, exponent_at: 40242, type: u32}
  export_wh: {address: 40226, exponent_at: 40242, type: u32}
  voltage_v:
    - {address: 40196, exponent_at: 40203}
    - {address: 40197, exponent_at: 40203}
    - {address: 40198, exponent_at: 40203}
  current_a:
    - {address: 40191, exponent_at: 40194}
    - {address: 40192, exponent_at: 40194}
    - {address: 40193, exponent_at: 40194}
  phase_power_w:
    - {address: 40207, exponent_at: 40210, scale: -1}
    - {address: 40208, exponent_at: 40210, scale: -1}
    - {address: 40209, exponent_at: 40210, scale: -1}
  control:    # the low bits of 0xE000 exclude each other, and an installer's choice of meter is kept
    "on":
      - {address: 0xE002, value: limit_w, type: f32, word_order: low-first, stored: true, temporary: true}
      - {address: 0xE001, value: 0, stored: true, temporary: true}
      - address: 0xE000
        value: 1
        bits: 7
        when: [{address: 0xE000, type: u16, mask: 7, between: [0, 0]}]
        stored: true
        temporary: true
    owners_limits_w: [{address: 0xE002, type: f32, word_order: low-first, only_if: {address: 0xE000, type: u16, mask: 3}}]
battery:
  soc_percent:
    first: [{address: 0xE184, type: f32, word_order: low-first}, {address: 0xF584, type: f32, word_order: low-first}]
  power_w: &battery
    first: [{address: 0xE174, type: f32, word_order: low-first}, {address: 0xF574, type: f32, word_order: low-first}]
  control:    # its vendor warns against periodic writes here, so even the command counts as flash
    refresh_s: 720
    always:
      - {address: 0xE004, value: 4, stored: true}    # remote control
      - {address: 0xE00A, value: 7, stored: true}    # after the timeout, self-consumption
      - {address: 0xE00B, value: 900, type: u32, word_order: low-first, stored: true}
    auto:
      - &charge_cap {address: 0xE00E, value: charge_cap_w, type: f32, word_order: low-first, stored: true}
      - &discharge_cap {address: 0xE010, value: discharge_cap_w, type: f32, word_order: low-first, stored: true}
      - {address: 0xE00D, value: 7, stored: true}
    charge:
      - {address: 0xE005, value: 1, stored: true}    # from the grid too
      - {address: 0xE00E, value: power_w, type: f32, word_order: low-first, stored: true}
      - *discharge_cap
      - {address: 0xE00D, value: 3, stored: true, repeated: true}
    discharge:
      - *charge_cap
      - {address: 0xE010, value: power_w, type: f32, word_order: low-first, stored: true}
      - {address: 0xE00D, value: 4, stored: true, repeated: true}
pv:
  power_w:    # with a battery on the DC side, else the AC output
    first:
      - sum: [{address: 40100, exponent_at: 40101}, *battery]
      - {address: 40083, exponent_at: 40084, unless: *battery}
  yield_wh: {address: 40093, exponent_at: 40095, type: u32}
  control:
    revert_s: 120
    refresh_s: 30
    setup:    # its ramps leave the factory at 5 % a minute; -1 is none, which models with a display do not take
      - {address: 0xF318, type: f32, word_order: low-first, value: 100, then_try: -1, stored: true}
      - {address: 0xF31A, type: f32, word_order: low-first, value: 100, then_try: -1, stored: true}
      - address: 0xF312
        type: f32
        word_order: low-first
        value: fallback_percent
        stored: true
        of: &base    # the maximum that is set, where that is a possible one; else the rating
          first:
            - {address: 0xF30C, type: f32, word_order: low-first, at_most: &rating {address: 0xF304, type: f32, word_order: low-first}}
            - *rating
      - {address: 0xF310, value: 120, type: u32, word_order: low-first, stored: true}
      - {address: 0xF300, value: 1, stored: true, repeated: true}    # last, as its vendor asks
    "on": [{address: 0xF322, type: f32, word_order: low-first, value: percent, of: *base}]
    "off": [{address: 0xF322, type: f32, word_order: low-first, value: 100}]
notices:
  no-rating:
    about: pv
    when: [{first: [*rating, {constant: 0}], between: [-.inf, 0]}]
    disables: control
    text: It does not give its rated power (0xF304), so its PV cannot be limited. Update its firmware.
  master-enable-off:
    about: pv
    when: &is_off [{address: 0xF142, type: i32, word_order: low-first, between: [0, 0]}]
    text: >-
      Its advanced power control (0xF142) is off, so it may ignore a PV limit. Have the installer switch it on; Edge
      does not, as that involves a grid-code setting.
  needs-master-enable:
    about: battery
    when: *is_off
    text: Its advanced power control (0xF142) is off, so it may ignore battery commands. Have the installer switch it on.
  other-mode:    # the limit is on production, or for each phase
    about: export
    when:
      - any:
          - {address: 0xE000, type: u16, mask: 4}
          - {address: 0xE001, type: u16, only_if: {address: 0xE000, type: u16, mask: 3}}
        between: [1, .inf]
    disables: control
    text: Its export is limited in a mode that Edge leaves alone. Have the installer set the limit in the inverter.
