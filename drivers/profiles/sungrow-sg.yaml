title: Sungrow SG string inverter
roles: [pv]
caveat: Its limit has been tried by one owner, on an SG6.0RT. It reports the panels' DC power.
table: input
word_order: low-first
timeout_s: 2
gap_s: 0.03    # through a WiNet-S
single_write: 6
sentinels: {u32: [0xFFFFFFFF], u16: [0xFFFF]}
pv:
  power_w: {address: 5016, type: u32}
  control:    # whether these wear flash is not known, so they are treated as if
    unconfirmed: true
    "on":
      - {address: 5007, value: percent, scale: 0.1, of: &rating {address: 5000, scale: 100}, stored: true, temporary: true}
      - {address: 5006, value: 0xAA, stored: true, temporary: true}
    owners_limits_w:
      - product: [{address: 5007, table: holding, scale: 0.001}, *rating]
        only_if: {address: 5006, table: holding, one_of: [0xAA]}
signs:    # a hybrid has these too, and more signs of its own
  - {address: 5000, between: [10, 4000]}    # its rating, in 100 W
  - {address: 5006, table: holding, one_of: [0x55, 0xAA], between: [1, 1]}
