title: Growatt MIN or MOD TL-XH
roles: [meter, pv, battery]
caveat: >-
  With the VPP protocol, charging and discharging end within 15 minutes after Edge dies, and a release leaves their time and
  power (30408, 30409) behind, without effect. No-discharge, and all commands on older firmware, take over the first time
  slot, and stay. On older firmware, powers are percentages of `charge_kw` and `discharge_kw`, so give the true ratings.
table: input
type: u32
timeout_s: 2
max_hole: 40
sentinels: {u16: [0xFFFF], u32: [0xFFFFFFFF]}
meter:
  power_w: {sum: [{address: 3041, scale: 0.1}, {address: 3043, scale: -0.1}]}
  import_wh: {address: 3069, scale: 100}
  export_wh: {address: 3073, scale: 100}
pv:
  power_w: {address: 3001, scale: 0.1}
  yield_wh: {address: 3053, scale: 100}
battery:
  soc_percent: {address: 3171, type: u16}
  power_w: {sum: [{address: 3180, scale: 0.1}, {address: 3178, scale: -0.1}]}
  control:    # by the VPP registers where it has them, which end by themselves; else through the first time slot
    refresh_s: 600
    auto: [&no_vpp {address: 30407, value: 0, when: &vpp [{address: 30099, table: holding, type: u16, between: [200, 999]}]}]
    no_discharge:
      - *no_vpp
      - {address: 3049, value: 0, stored: true, temporary: true}         # not from the grid
      - {address: 3038, value: 0xA000, stored: true, temporary: true}    # battery first, from 00:00
      - &to_midnight {address: 3039, value: 5947, joined: true}
    charge:
      - &authority {address: 30100, value: 1, stored: true, when: *vpp}
      - {address: 30410, value: 1, stored: true, when: *vpp}    # from the grid too
      - &restart {address: 30407, value: 0, readable: false, when: *vpp}    # a mere repeat may not restart the time
      - &minutes {address: 30408, value: 15, readable: false, when: *vpp}
      - {address: 30409, type: i16, value: percent, of: &rating {address: 30016, table: holding, type: u32, scale: 0.1},
         readable: false, when: *vpp}
      - &by_vpp {address: 30407, value: 1, when: *vpp}
      - address: 3047
        value: percent
        lowest: 1
        stored: true
        temporary: true
        when: &older [{any: [{address: 30099, table: holding, type: u16}, {constant: 0}], between: [0, 199]}]
      - {address: 3049, value: 1, stored: true, when: *older}
      - {address: 3038, value: 0xA000, stored: true, when: *older}
      - *to_midnight
    discharge:
      - *authority
      - *restart
      - *minutes
      - {address: 30409, type: i16, value: percent, of: *rating, scale: -1, readable: false, when: *vpp}
      - *by_vpp
      - {address: 3036, value: percent, lowest: 1, stored: true, temporary: true, when: *older}
      - {address: 3038, value: 0xC000, stored: true, when: *older}    # grid first
      - *to_midnight
signs:    # more than an SPH's, some of whose registers it has too
  - {address: 3053, between: [1, 1.0e+7]}    # its yield
  - {address: 3001, between: [0, 1.0e+6]}
  - {address: 3171, type: u16, between: [0, 100]}
  - {address: 3047, table: holding, type: u16, between: [1, 1000]}    # its charging rate
