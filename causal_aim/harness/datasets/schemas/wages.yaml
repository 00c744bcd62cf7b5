# Living in a city, and a man's weekly wage.
treatment: {column: smsa}
outcome: {column: wage, bounds: [0, 20000]}
covariates:
  education: {bounds: [0, 18], integer: true, complete: true}
  experience: {bounds: [-5, 70], integer: true, complete: true}
  ethnicity: {categories: [afam, cauc], complete: true}
  region: {categories: [midwest, northeast, south, west], complete: true}
  parttime: {categories: [no, yes], complete: true}
