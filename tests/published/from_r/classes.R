# Writes classes.rda: made-up counts, in columns of R's other classes.
counts <- data.frame(C5 = c(41L, 40L, NA, 22L), adult = c(30, 12, 35, 25))
long_integers <- counts
long_integers$C4 <- structure(c(60, 45, 80, 52) * 2^-1074, class = "integer64")
seconds <- cbind(counts, day = as.difftime(0:3 * 604800, units = "secs"))
zoned <- cbind(counts, date = as.POSIXct("2020-05-01", tz = "Europe/Oslo") + 0:3 * 604800)
clock <- counts
clock$date <- as.POSIXlt(zoned$date)
scaled <- counts
scaled$temp <- scale(c(1, 2, 3, 5))
sizes <- ordered(rep(c("large", "medium", "small"), 2), c("small", "medium", "large"))
factors <- data.frame(haul = rep(1:2, each = 3), stage = sizes, count = c(10, 30, 60, 12, 28, 55))
save(long_integers, seconds, zoned, clock, scaled, factors, file = "classes.rda")
