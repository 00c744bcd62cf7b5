# Your own file and schema. The results are not private.
_target_: causal_aim.harness.datasets.table.OwnTable
path: null
schema: null
rows: world  # or real
"n": null  # a world's rows or people; null is the table's own number
subgroup: null  # a condition; null is the schema's first, or else about half of the rows
encoding: null
delimiter: null
decimal: null
sheet: null
