title: Finder 7M.38
roles: [meter]
caveat: It may be on unit 33.
table: input
type: f32
meter:    # the manual's numbers are 30000 higher
  power_w: {address: 2536}
  import_wh: {address: 2752}
  export_wh: {address: 2756}
  voltage_v: [{address: 2500}, {address: 2502}, {address: 2504}]
  current_a: [{address: 2516}, {address: 2518}, {address: 2520}]
  phase_power_w: [{address: 2530}, {address: 2532}, {address: 2534}]
signs:
  - {address: 2500, between: [80, 300]}
  - {first: [{address: 2498}, {address: 2584}], between: [45, 65]}    # Hz, on whose place the sources disagree
