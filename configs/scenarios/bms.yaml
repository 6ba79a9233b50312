name: The BMS's limits win, and without the BMS the battery rests
load_kw: 4
plant: {ideal: true}
steps:
  - expect: {battery_kw: {at_most: -3.9}}
  - fault: {kind: bms-limit, at: cells, value: 1}
  - expect: {battery_kw: {at_least: -1, at_most: -0.8}, within: 3s, for: 10s}
  - fault: {kind: sentinels, at: cells}
  - expect: {battery_kw: {at_least: 0, at_most: 0}, within: 11s}
  - mend: all
  - expect: {battery_kw: {at_most: -3.9}, within: 5s}
