title: Sungrow SH hybrid
roles: [meter, pv, battery]
evidence: real captures
caveat: >-
  Charging and discharging end 2 minutes after Edge dies; no-charge, no-discharge and a PV limit stay. Only recent
  firmware takes a PV limit. A release leaves the heartbeat (13079) running down.
table: input
word_order: low-first
timeout_s: 2
gap_s: 0.03    # through a WiNet-S
single_write: 6
max_hole: 20
sentinels: {i32: [0x7FFFFFFF], u32: [0xFFFFFFFF], u16: [0xFFFF], i16: [0x7FFF, 0xFFFF]}
meter:
  power_w: {address: 13009, type: i32, scale: -1}
  import_wh: {address: 13036, type: u32, scale: 100}
  export_wh: {address: 13045, type: u32, scale: 100}
  control:
    "on":
      - {address: 13073, value: limit_w, stored: true, temporary: true}
      - {address: 13086, value: 0xAA, stored: true, temporary: true}
    owners_limits_w: [{address: 13073, table: holding, only_if: {address: 13086, table: holding, one_of: [0xAA]}}]
pv:
  power_w: {address: 5016, type: u32}
  yield_wh: {address: 13002, type: u32, scale: 100}
  control:
    unconfirmed: true
    "on":
      - {address: 13089, value: percent, scale: 0.1, of: &rating {address: 5000, scale: 100}, stored: true, temporary: true}
      - {address: 13088, value: 0xAA, stored: true, temporary: true}
    owners_limits_w:
      - product: [{address: 13089, table: holding, scale: 0.001}, *rating]
        only_if: {address: 13088, table: holding, one_of: [0xAA]}
battery:
  soc_percent: {address: 13022, scale: 0.1}
  power_w:
    first:
      - {address: 5213, type: i32, scale: -1}
      # Older firmware lacks that. The sign of 13021 differs by version, so two status bits give the direction.
      - product:
          - {address: 13021, type: i16, magnitude: true}
          - sum: [{address: 13000, mask: 2, one_of: [2]}, {address: 13000, mask: 4, one_of: [4], scale: -1}]
  control:    # whether these wear flash is not known, so they are treated as if
    refresh_s: 15
    always:
      - {address: 33046, value: charge_cap_w, scale: 10, lowest: 10, stored: true}
      - {address: 33047, value: discharge_cap_w, scale: 10, lowest: 10, stored: true}
    auto:
      - {address: 13050, value: 0xCC, stored: true}
      - {address: 13049, value: 0, stored: true}
    charge:
      - &heartbeat {address: 13079, value: 120, readable: false}
      - &external {address: 13049, value: 3, stored: true}    # unlike the forced mode 2, it ends without the heartbeat
      - {address: 13050, value: 0xAA, stored: true}
      - &power {address: 13051, value: power_w, stored: true}
    discharge: [*heartbeat, *external, {address: 13050, value: 0xBB, stored: true}, *power]
notices:
  old-firmware:
    about: pv
    when: [{constant: 1, unless: {address: 13088, table: holding}}]
    disables: control
signs:
  - {address: 5000, between: [10, 1500]}    # its rating, in 100 W
  - {address: 13049, table: holding, between: [0, 8]}
  - {address: 13050, table: holding, between: [0xAA, 0xCC]}
