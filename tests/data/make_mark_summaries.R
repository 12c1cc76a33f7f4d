# Writes spatstat_marks.json: spatstat's cross-type G, mark connection and mark correlation.
# The sizes are made up from the coordinates. Run it here: Rscript make_mark_summaries.R
suppressMessages(library(spatstat))
r <- seq(0, 0.25, length.out = 2001)
kept <- seq(201, 1601, by = 200)
listed <- function(x) paste0("[", paste(format(x[kept], digits = 8), collapse = ", "), "]")
smoothing <- list(r = r, correction = "isotropic", kernel = "epanechnikov", bw = 0.02 / sqrt(5))
sized <- amacrine %mark% (nndist(amacrine) + amacrine$x / 50)
curves <- c(
  r = listed(r),
  G = listed(Gcross(amacrine, "on", "off", r = r, correction = "km")$km),
  p = listed(do.call(markconnect, c(list(amacrine, "on", "off"), smoothing))$iso),
  k = listed(do.call(markcorr, c(list(sized), smoothing))$iso)
)
cat("{\n", paste0('"', names(curves), '": ', curves, collapse = ",\n"), "\n}\n", sep = "", file = "spatstat_marks.json")
