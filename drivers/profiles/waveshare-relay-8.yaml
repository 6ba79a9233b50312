title: Waveshare Modbus RTU Relay, 8 channels
roles: [relays, inputs]
evidence: frames published by others
caveat: Only some models have inputs. Set their channels to normal mode, or the relays follow the inputs and ignore us.
timeout_s: 0.5
relays: {channels: 8, timed_on_coil: 0x0200, timed_off_coil: 0x0400}
inputs: {channels: 8}
signs:
  - {address: 7, table: coil, between: [0, 1]}
  - {first: [{address: 8, table: coil, one_of: [0, 1]}, {constant: 2}], between: [2, 2]}    # no ninth coil
