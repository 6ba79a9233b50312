title: Janitza UMG
roles: [meter]
caveat: The UMG 96RM uses 2 stop bits. From 67 MWh on, its counters move in steps of 8 Wh.
type: f32
max_hole: 40
meter:
  power_w: {address: 19026}
  import_wh: {address: 19068}
  export_wh: {address: 19076}
  voltage_v: [{address: 19000}, {address: 19002}, {address: 19004}]
  current_a: [{address: 19012}, {address: 19014}, {address: 19016}]
  phase_power_w: [{address: 19020}, {address: 19022}, {address: 19024}]
signs:
  - {address: 19050, between: [45, 65]}    # Hz
  - {address: 19000, between: [50, 500]}
