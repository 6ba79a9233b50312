name: A car on the sun runs on through a crash, although its wallbox is slow to answer
site: ../bench-car.yaml
change:
  devices:
    roof: {profile: sunspec, url: "tcp://127.0.0.1:15030"}
    box: {profile: keba-p30}
  pv: {roof: {device: roof, peak_kw: 8}}
  appliances: {car: {mode: solar}}
sun_kw: 7
steps:
  - expect: {draw_kw: {car: {at_least: 5.5, at_most: 6.8}}, within: 120s, for: 10s}
  - fault: {kind: killed, for: 5s}
  - expect: {on: [car], for: 60s}
  - expect: {draw_kw: {car: {at_least: 6, at_most: 6.8}}, within: 20s}
