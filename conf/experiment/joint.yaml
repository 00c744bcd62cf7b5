# @package _global_
# Several arms and outcomes, weights, blanks and several rows a person. Do the intervals hold, and is each part needed?
grids:
  - {datasets: [acs_weighted, health_panel, penn], methods: [joint], eps: [1], n_rep: 300}
  - datasets: [&blanks {name: acs_weighted, blanks: true}, &oversampled {name: acs_weighted, oversampled: true}]
    methods: [joint]
    eps: [1]
    n_rep: 100
  - {datasets: [*oversampled], methods: [{name: joint, ignore: weights}], eps: [1], n_rep: 50}
  - {datasets: [*blanks], methods: [{name: joint, ignore: blanks}], eps: [1], n_rep: 50}
  - {datasets: [health_panel], methods: [{name: joint, ignore: [null, person]}], eps: [8], n_rep: 60}
  - {datasets: [health_panel], methods: [{name: joint, ignore: person}], eps: [1], n_rep: 100}
  - {datasets: [health_panel], methods: [{name: joint, name_subgroup: true}], eps: [1], n_rep: 100}
  - {datasets: [acs_weighted], methods: [{name: joint, apart: [sum, account]}], eps: [1], n_rep: 30}
