title: Chint DTSU666
roles: [meter]
caveat: The variants sold under inverter makers' names may have other registers.
type: f32
max_hole: 10
meter:    # it shows the values behind its transformers, whose ratios are at 6 and 7; a ratio of 0 is none
  power_w:
    product:
      - {address: 0x2012, scale: 0.1}
      - &amperes {sum: [{address: 6, type: u16}, {address: 6, type: u16, one_of: [0]}]}
      - &volts {sum: [{address: 7, type: u16, scale: 0.1}, {address: 7, type: u16, one_of: [0]}]}
  # The sources disagree on where the counters are.
  import_wh: {product: [{first: [{address: 0x101E}, {address: 0x401E}]}, *amperes, *volts], scale: 1000}
  export_wh: {product: [{first: [{address: 0x1028}, {address: 0x4028}]}, *amperes, *volts], scale: 1000}
  voltage_v:
    - product: [{address: 0x2006, scale: 0.1}, *volts]
    - product: [{address: 0x2008, scale: 0.1}, *volts]
    - product: [{address: 0x200A, scale: 0.1}, *volts]
  current_a:
    - product: [{address: 0x200C, scale: 0.001}, *amperes]
    - product: [{address: 0x200E, scale: 0.001}, *amperes]
    - product: [{address: 0x2010, scale: 0.001}, *amperes]
  phase_power_w:
    - product: [{address: 0x2014, scale: 0.1}, *amperes, *volts]
    - product: [{address: 0x2016, scale: 0.1}, *amperes, *volts]
    - product: [{address: 0x2018, scale: 0.1}, *amperes, *volts]
signs:
  - {address: 0x2044, scale: 0.01, between: [45, 65]}    # Hz
  - {address: 0x2006, scale: 0.1, between: [50, 300]}
