title: go-e Charger, hardware V3 and later
roles: [wallbox]
caveat: >-
  Switch Modbus on in its app, with bytes and registers not swapped; it needs firmware 55.6. It has no timer: if Edge
  dies, the car goes on at its last current. Sources differ on the scale of its power, so compare `edge read` with its
  app. It takes whole amperes. Each start, stop and phase switch counts as a stored write, which allows about 20 starts a
  day. A release leaves the current (299) and the forced state (337) at the safe state, so a car may need starting in the app.
table: input
type: u32
wallbox:
  is_plugged: {address: 100, type: u16, one_of: [2, 3, 4], only_if: &is_sound {address: 100, type: u16}}
  power_w: {address: 120, scale: 0.01, only_if: *is_sound}
  energy_wh: {address: 128, scale: 100, only_if: *is_sound}
  control:
    unconfirmed: true
    refresh_s: 5    # a restart brings back the stored current
    "on":
      - {address: 299, value: current_a}    # never 300, which is stored
      - {address: 337, value: 2, stored: true, command: true}
    "off": [{address: 337, value: 1, stored: true, command: true}]
  phase_switch: {address: 332, one: 1, three: 2, stored: true}    # 0, its own choice, may be three
signs:
  - {address: 100, type: u16, between: [1, 4]}    # its state
  - {address: 108, between: [80, 300]}    # V
  - {address: 299, table: holding, type: u16, between: [6, 32]}
  - {address: 300, table: holding, type: u16, between: [6, 32]}
