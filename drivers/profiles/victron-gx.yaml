title: Victron GX with ESS
roles: [meter, pv, battery]
caveat: >-
  It needs Venus 3.50 or later, with Dynamic ESS off. It shows a missing meter as 0 W. If Edge dies while it charges or
  discharges, that grid setpoint stays until the GX restarts. No write ends the override of the setpoint (2716): after
  the first such command it stays at the owner's value, and masks later changes to that until the GX restarts.
unit: 100
max_hole: 0    # one unmapped address fails a whole read
meter:    # older Venus has only the 16-bit values, which end at 32 kW a phase
  power_w: &grid
    first:
      - sum: [{address: 908, type: i32}, {address: 910, type: i32}, {address: 912, type: i32}]
      - sum: [{address: 820, type: i16}, {address: 821, type: i16}, {address: 822, type: i16}]
  phase_power_w:
    - first: [{address: 908, type: i32}, {address: 820, type: i16}]
    - first: [{address: 910, type: i32}, {address: 821, type: i16}]
    - first: [{address: 912, type: i32}, {address: 822, type: i16}]
  control:    # read unsigned, its "no limit" of -1 is larger than any limit
    "on": [{address: 2722, type: u32, value: limit_w, stored: true, temporary: true}]
    owners_limits_w: [{address: 2722, type: u32}]
pv:
  power_w:    # on the AC output and the AC input, and on DC
    any:
      - first:
          - sum: [{address: 884, type: u32}, {address: 886, type: u32}, {address: 888, type: u32},
                  {address: 890, type: u32}, {address: 892, type: u32}, {address: 894, type: u32}]
          - any: [{address: 808}, {address: 809}, {address: 810}, {address: 811}, {address: 812}, {address: 813}]
      - {address: 850}
battery:
  soc_percent: &level {address: 843, only_if: &volts {address: 840, scale: 0.1}}    # an invalid value reads 0
  power_w: {address: 842, type: i16, only_if: *volts}
  control:
    always:    # 2705 acts only with DVCC, and 2701, a percentage, only without; no register tells which
      - {address: 2705, value: charge_cap_w, per: *volts, stored: true}
      - {address: 2701, value: charge_cap_w, stored: true, when: [{address: 2701}]}
    auto:    # older Venus has only 2704, where "no limit" reads 0 and cannot be written back
      - &cap {address: 2720, type: u32, value: discharge_cap_w, stored: true, temporary: true,
              when: [&has_2720 {address: 2720, type: u32}]}
      - address: 2704
        value: discharge_cap_w
        scale: 10
        stored: true
        temporary: true
        when: [&lacks_2720 {constant: 1, unless: {address: 2720, type: u32}}, &is_capped {address: 2704, between: [1, .inf]}]
    no_discharge:    # the cap is on the inverter, and would keep DC PV from the loads; then the reserve is raised instead
      - {address: 2720, type: u32, value: 0, stored: true, when: [*has_2720, &no_dc_pv {address: 850, between: [0, 0]}]}
      - {address: 2704, value: 0, stored: true, when: [*lacks_2720, *is_capped, *no_dc_pv]}
      - {address: 2901, value: *level, scale: 0.1, lowest: owners, stored: true, temporary: true,
         when: [&dc_pv {address: 850, between: [1, .inf]}]}
    # The setpoint at 2716 is for the grid, and is held in RAM.
    charge: &setpoint
      - {address: 2716, type: i32, value: power_w, plus: {sum: [*grid, {address: 842, type: i16, scale: -1}]}}
    discharge: *setpoint
    end: [{address: 2716, type: i32, value: {address: 2700, type: i16}}]
notices:
  external-control:
    about: battery
    when: [{address: 2902, between: [3, 3]}]
    disables: control
    text: Its ESS is in mode 3, external control, in which it ignores Edge's commands. Choose an optimised mode.
  kept-charged:
    about: battery
    when: [{address: 2900, between: [9, 9]}]
    text: Its ESS is set to keep the batteries charged, so it may ignore Edge's commands. Choose an optimised mode.
  cap-unreadable:
    about: battery
    when: [*lacks_2720, {address: 2704, between: [0, 0]}]
    disables: no-discharge
    text: >-
      This Venus cannot take back a discharge limit over Modbus, so Edge does not stop discharging. Update it to a
      version from March 2026 on, or switch on "Limit inverter power" with the inverter's rating.
  dc-feed-in:
    about: battery
    when: [{address: 2707, between: [1, 1]}, *dc_pv]
    disables: no-charge
    text: While it feeds in DC-coupled excess, its solar chargers ignore a charge limit. Switch that off to use no-charge.
  old-venus:    # whose 2706 reads "no limit" as 0, and cannot take it
    about: export
    when: [{constant: 1, unless: {address: 2722, type: u32}}]
    disables: control
    text: This Venus cannot take back an export limit over Modbus. Update it, or set the limit in the GX.
signs:
  - {address: 840, scale: 0.1, between: [10, 70]}    # V
  - {address: 843, between: [0, 100]}
  - {address: 2902, between: [1, 3]}                 # the ESS mode
