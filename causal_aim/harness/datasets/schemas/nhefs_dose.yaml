# The change in cigarettes a day as a dose, and weight gained in kilograms.
treatment: {column: smkintensity82_71, bounds: [-100, 100], integer: true}
outcome: {column: wt82_71, bounds: [-60, 60]}
covariates:
  age: {bounds: [25, 75], integer: true, complete: true}
  sex: {categories: [0, 1], complete: true}
  race: {categories: [0, 1], complete: true}
  education: {categories: [1, 2, 3, 4, 5], complete: true}
  smokeintensity: {bounds: [0, 100], integer: true, complete: true}
  smokeyrs: {bounds: [0, 70], integer: true, complete: true}
  active: {categories: [0, 1, 2], complete: true}
  exercise: {categories: [0, 1, 2], complete: true}
  wt71: {bounds: [30, 200], complete: true}
