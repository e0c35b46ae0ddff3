"""Operating designs: a study and sizes become arrays for the Rust solver, and then results."""
