title: Alfen Eve
roles: [wallbox]
evidence: one real frame, of a write
caveat: >-
  It needs the load-balancing licence. Without us it falls back to the safe current set in the wallbox, not to off;
  set one that the site can always carry. A release leaves its current (1210) at the safe state. To switch phases, the
  installer must allow one- and three-phase charging. The phases that it shows can be out of step with the true ones.
type: f32
wallbox:
  is_plugged: {address: 1201, type: u16, width: 5, mask: 0xFF00, one_of: [0x4200, 0x4300, 0x4400]}    # B, C or D
  power_w: {address: 344}
  energy_wh: {address: 374, type: f64}
  control:
    revert_s: 60    # its validity time, as delivered
    refresh_s: 5    # some are set to 10 s
    "on": [{address: 1210, type: f32, value: current_a}]
    "off": [{address: 1210, type: f32, value: 0}]
  phase_switch: {address: 1215, one: 1, three: 3}
signs:
  - {address: 306, between: [80, 300]}    # V
  - {address: 1201, type: u16, width: 5, between: [0x4100, 0x46FF]}
