# How big should southern Taiwan's three reservoirs be?
#
# From Yang, Chang, Yeh and Chen (2007): the network, the ranges (half to twice each reservoir's
# capacity at the time) and the cost of 2.62 NTD for each cubic metre of storage.
# The inflow is SYNTHETIC, drawn around the paper's yearly means and wet season. The demands and the
# limits of the links are assumed. Use this study to learn the tool, not to plan for Taiwan.
#
# After an edit, `basinplan validate study.yaml` shows what was understood.

name: southern Taiwan (synthetic inflow)
units: {volume: Mm3, currency: million NTD}
time: {start: 2001-01-01, end: 2016-12-31, step: dekad}  # or day, week, month, year

reservoirs:
  - name: Tsengwen
    capacity: {min: 290.615, max: 1162.46}  # or a number, or {options: [581, 750, 900]}
    cost: {per_unit: 2.62}
    inflow: {file: inflow.csv, column: tsengwen}  # add `unit: m3/s` for a record of flow rates
    downstream: Tongkou weir
  - name: Wushantou
    capacity: {min: 40.725, max: 162.9}
    cost: {per_unit: 2.62}
    inflow: {file: inflow.csv, column: wushantou}
  - name: Nanhwa
    capacity: {min: 74.73, max: 298.92}
    cost: {per_unit: 2.62}
    inflow: {file: inflow.csv, column: nanhwa}

junctions:
  - name: Tongkou weir
  - name: Chiahsien weir
    inflow: {file: inflow.csv, column: chiahsien}
    downstream: Kaopin weir
  - name: Kaopin weir
    inflow: {file: inflow.csv, column: kaopin}

demands:
  - name: Tainan  # the city and its farms: Mm3 in each month, January first
    target: {monthly: [85, 120, 125, 105, 100, 90, 140, 150, 140, 130, 100, 65]}
  - name: Kaohsiung
    target: {value: 1.7, unit: Mm3/day}

links:
  - {name: Tongkou diversion, from: Tongkou weir, to: Wushantou, capacity: {value: 55, unit: m3/s}}
  - {name: Chiahsien diversion, from: Chiahsien weir, to: Nanhwa, capacity: {value: 30, unit: m3/s}}
  - {name: Wushantou to Tainan, from: Wushantou, to: Tainan}
  - {name: Nanhwa to Tainan, from: Nanhwa, to: Tainan, capacity: {value: 0.8, unit: Mm3/day}}
  - {name: Nanhwa to Kaohsiung, from: Nanhwa, to: Kaohsiung, capacity: {value: 0.8, unit: Mm3/day}}
  - {name: Kaopin to Kaohsiung, from: Kaopin weir, to: Kaohsiung, capacity: {value: 35, unit: m3/s}}

# To plan for 50 futures drawn from the record's years, judged by the worst fifth of them:
# scenarios: {bootstrap: 50}
# search: {aggregate: {cvar: 0.2}}
