title: Growatt SPH
roles: [meter, pv, battery]
caveat: >-
  With the VPP protocol, charging and discharging end within 15 minutes after Edge dies, and a release leaves their time and
  power (30408, 30409) behind, without effect. No-discharge, and all commands on older firmware, take over the first time
  slot, and stay. On older firmware, powers are percentages of `charge_kw` and `discharge_kw`, so give the true ratings.
table: input
type: u32
timeout_s: 2
max_hole: 30
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:
  power_w: {sum: [{address: 1021, scale: 0.1}, {address: 1029, scale: -0.1}]}
  import_wh: {address: 1046, scale: 100}
  export_wh: {address: 1050, scale: 100}
pv:
  power_w: {address: 1, scale: 0.1}
  yield_wh: {address: 91, scale: 100}
battery:
  soc_percent: {address: 1014, type: u16}
  power_w: {sum: [{address: 1011, scale: 0.1}, {address: 1009, scale: -0.1}]}
  control:    # by the VPP registers where it has them, which end by themselves; else through the first time slot
    refresh_s: 600
    auto: [&no_vpp {address: 30407, value: 0, when: &vpp [{address: 30099, table: holding, type: u16, between: [200, 999]}]}]
    no_discharge:
      - *no_vpp
      - {address: 1092, value: 0, stored: true, temporary: true}    # not from the grid
      - {address: 1100, value: 0, stored: true, temporary: true}    # battery first, from 00:00
      - &to_midnight {address: 1101, value: 5947, joined: true}
      - &enabled {address: 1102, value: 1, joined: true}
    charge:
      - &authority {address: 30100, value: 1, stored: true, when: *vpp}
      - {address: 30410, value: 1, stored: true, when: *vpp}    # from the grid too
      - &restart {address: 30407, value: 0, readable: false, when: *vpp}    # a mere repeat may not restart the time
      - &minutes {address: 30408, value: 15, readable: false, when: *vpp}
      - {address: 30409, type: i16, value: percent, of: &rating {address: 30016, table: holding, type: u32, scale: 0.1},
         readable: false, when: *vpp}
      - &by_vpp {address: 30407, value: 1, when: *vpp}
      - address: 1090
        value: percent
        lowest: 1
        stored: true
        temporary: true
        when: &older [{any: [{address: 30099, table: holding, type: u16}, {constant: 0}], between: [0, 199]}]
      - {address: 1092, value: 1, stored: true, when: *older}
      - {address: 1100, value: 0, stored: true, when: *older}
      - *to_midnight
      - *enabled
    discharge:
      - *authority
      - *restart
      - *minutes
      - {address: 30409, type: i16, value: percent, of: *rating, scale: -1, readable: false, when: *vpp}
      - *by_vpp
      - {address: 1070, value: percent, lowest: 1, stored: true, temporary: true, when: *older}
      - {address: 1080, value: 0, stored: true, temporary: true, when: *older}    # grid first
      - {address: 1081, value: 5947, joined: true}
      - {address: 1082, value: 1, joined: true}
signs:
  - {address: 91, between: [1, 1.0e+7]}    # its yield
  - {address: 1014, type: u16, between: [0, 100]}
  - {address: 1090, table: holding, type: u16, between: [1, 100]}    # its charging rate
