# Writes the R files of this folder from made-up values: Rscript write.R
library(haven)
study <- tibble::tibble(
  t = c(TRUE, FALSE, TRUE, FALSE),
  y = c(1.5, 2, 3, 4),
  level = factor(c("Zürich", NA, "Bern", "Bern"), levels = c("Zürich", "Basel", "Bern")),
  latin = iconv(c("Zürich", NA, "Bern", "Bern"), "UTF-8", "latin1"),
  count = 1:4,
  tagged = labelled(c(1, 2, tagged_na("a"), 1), c(Yes = 1, No = 2, Refused = tagged_na("a"))),
  ranged = labelled_spss(c(10, 97, 99, -1), c(Refused = 99), na_values = -1, na_range = c(97, 99)),
  big = bit64::as.integer64(c(5e9, NA, -3, 0)),
  day = as.Date(c("2020-01-02", NA, "1959-12-31", "2020-01-02")),
  time = as.POSIXct(c("2020-01-02 23:30", NA, "2020-07-01 00:00", "2020-01-02 23:30"), tz = "America/New_York"),
  scaled = scale(c(1, 2, 3, 4), center = 2, scale = 2),
  nested = list(1, 2:3, "a", NULL)
)
saveRDS(study, "tibble.rds")
saveRDS(as.data.frame(study), "text.rds", ascii = TRUE, version = 2, compress = "bzip2")
saveRDS(data.table::as.data.table(study[1:3]), "data_table.rds", compress = "xz")
sites <- data.frame(site = 1:2)
note <- "not a table"
save(note, sites, study, file = "workspace.RData")
deferred <- data.frame(t = c(1, 0, 1, 0), y = c(1.5, 2, 3, 4))
deferred$sum <- as.character(c(0.1 + 0.2, NA, 1 / 3, 1e5))
deferred$whole <- as.character(c(7L, NA, -1L, 7L))
deferred$grouped <- factor(c(0.1 + 0.2, NA, 1.1 * 3, 1.1 * 3))
saveRDS(deferred, "deferred.rds")
saveRDS(1:3, "vector.rds")
