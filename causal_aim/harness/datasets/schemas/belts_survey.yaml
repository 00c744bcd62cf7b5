# A seat belt in a crash, and a severe injury, with the survey's weights and its 27 sampling units.
treatment: {column: belted}
outcome: {column: severe, categories: [0, 1]}
weights: {column: weight, bounds: [0, 60000]}
cluster: {column: psu}
covariates:
  ageOFocc: {bounds: [16, 100], integer: true}
  sex: {categories: [f, m]}
  occRole: {categories: [driver, pass]}
  yearVeh: {bounds: [1940, 2005], integer: true}
  airbag: {categories: [none, airbag]}
  frontal: {categories: [0, 1]}
  dvcat: {categories: [1-9km/h, 10-24, 25-39, 40-54, 55+]}
