# What should a growing town build, and when?
#
# It can raise its dam, from 2040, or build a desalination plant, which is quick to build and dear
# to run. Everything here is SYNTHETIC: the river, the demands and the costs are made up.
#
# After an edit, `basinplan validate study.yaml` shows what was understood.

name: a growing town (synthetic)
units: {volume: Mm3, currency: million EUR}
time: {start: 1991-01-01, end: 2020-12-31, step: month}  # the record that each phase is tried against

economics: {discount_rate: 0.035, years: 45}  # costs are present values in 2030
phases:
  - {year: 2030}
  - {year: 2040, demand_scale: {Town: 1.25}, inflow_scale: 0.97}
  - {year: 2055, demand_scale: {Town: 1.6}, inflow_scale: 0.92}

reservoirs:
  - name: Dam
    capacity: {options: [30, 50, 75, 100]}  # 30 stands today
    cost: {existing: 30, fixed: 40, per_unit: 2.5, upkeep: 0.005}
    earliest: 2040
    initial: {cyclic: true}  # it ends the record as it starts, so a bigger dam brings no free water
    inflow: {file: inflow.csv, column: river}
    downstream: Weir

junctions:
  - name: Weir
    min_flow: {value: 0.3, unit: m3/s}  # left in the river, below the farms' intake
  - name: Sea
    inflow: {value: 0.1, unit: Mm3/day}  # as much as the largest plant can take

demands:
  - name: Town
    target: {value: 0.11, unit: Mm3/day}
    weight: 4
    priority: 1
  - name: Farms  # Mm3 in each month, January first
    target: {monthly: [0, 0, 0.5, 1.5, 3, 4, 4.5, 3.5, 1.5, 0.5, 0, 0]}
    priority: 2

links:
  - {name: Town main, from: Dam, to: Town}
  - {name: Canal, from: Weir, to: Farms, loss: 0.1}
  - name: Plant
    from: Sea
    to: Town
    capacity: {options: [0, 0.025, 0.05, 0.1], unit: Mm3/day}
    cost: {fixed: 10, per_unit: 900, upkeep: 0.02}
    running_cost: 0.6  # million EUR for each Mm3, which is 0.60 EUR a cubic metre

# Each phase's index must be low, not just their mean. For the cheapest programme that keeps the
# index under 3 in every phase:  basinplan plan study.yaml --target-index 3
search: {over_phases: worst}
