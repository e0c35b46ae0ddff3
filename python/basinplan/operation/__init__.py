"""Operating designs: a study and sizes become arrays for the Rust solver, and then results.

`evaluator` is the way in. A study is lowered to `arcs` by `lowering`, and a `basin` solves it on a
`backend`. `evaluation` combines the scenarios, and `programmes` the phases.
"""
