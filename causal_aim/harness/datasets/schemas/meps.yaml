# Self-employment, and having health insurance.
treatment: {column: selfemp}
outcome: {column: insurance, categories: [no, yes]}
covariates:
  age: {bounds: [18, 65], integer: true, complete: true}
  gender: {categories: [female, male], complete: true}
  health: {categories: [no, yes], complete: true}
  limit: {categories: [no, yes], complete: true}
  married: {categories: [no, yes], complete: true}
  family: {bounds: [1, 15], integer: true, complete: true}
  region: {categories: [midwest, northeast, south, west], complete: true}
  ethnicity: {categories: [afam, cauc, other], complete: true}
  education: {categories: [none, ged, highschool, bachelor, master, phd, other], complete: true}
