# Writes the files beside it, from made-up numbers: Rscript write.R
hauls <- data.frame(
  site = factor(c("Bø", "Bø", NA)),
  date = as.Date(c("2024-05-01", "2024-05-02", NA)),
  moment = as.POSIXct(c("2024-05-01 23:30", "2024-05-02 06:00", NA), tz = "America/Halifax"),
  night = c(TRUE, FALSE, NA),
  C5 = c(40L, NA, 47L),
  adult = c(11.5, 9, 14),
  haul = 1:3
)
class(hauls) <- c("tbl_df", "tbl", "data.frame")
counts <- matrix(c(40, 52, 11, 9), 2, dimnames = list(c("a", "b"), c("C5", "adult")))
saveRDS(hauls, "hauls.rds")
save(hauls, counts, file = "two.rda", compress = "xz")
saveRDS(1:2e9, "endless.rds")
