# Tennessee's trial of class sizes, and reading at the end of kindergarten.
treatment: {column: stark, treated: [small, regular+aide], control: regular, randomised: true}
outcome: {column: readk, bounds: [300, 650], integer: true}
strata: {column: schoolidk}
cluster: {column: schoolidk}
covariates:
  gender: {categories: [female, male]}
  ethnicity: {categories: [cauc, afam], other: true}
  lunchk: {categories: [non-free, free]}
