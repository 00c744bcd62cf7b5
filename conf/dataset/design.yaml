# A world for each design: a censored time, an instrument, and so on. docs/datasets.md lists them.
_target_: causal_aim.harness.designs.worlds.DesignWorld
design: censored
"n": 15000  # rows
