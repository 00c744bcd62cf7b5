# A father with a degree, and years of education.
treatment: {column: fcollege}
outcome: {column: education, bounds: [12, 18], integer: true}
covariates:
  score: {bounds: [20, 80], complete: true}
  gender: {categories: [female, male], complete: true}
  ethnicity: {categories: [afam, hispanic, other], complete: true}
  home: {categories: [no, yes], complete: true}
  mcollege: {categories: [no, yes], complete: true}
  urban: {categories: [no, yes], complete: true}
  unemp: {bounds: [0, 30], complete: true}
  wage: {bounds: [5, 15], complete: true}
  distance: {bounds: [0, 20], complete: true}
  tuition: {bounds: [0, 2], complete: true}
  region: {categories: [other, west], complete: true}
