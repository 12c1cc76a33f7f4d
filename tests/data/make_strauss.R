# Writes spatstat_strauss.json: the mean and the standard error of the count and of the close pairs
# in perfect simulations, on the square itself and seen through it. Run it here: Rscript make_strauss.R
suppressMessages(library(spatstat))
set.seed(1)
moments <- function(expand) {
  found <- replicate(10000, {
    X <- rStrauss(60, 0.3, 0.09, expand = expand)
    c(X$n, (sum(pairdist(X) <= 0.09) - X$n) / 2)
  })
  paste0("[", paste(signif(c(rowMeans(found), apply(found, 1, sd) / 100), 6), collapse = ", "), "]")
}
cat('{"window": ', moments(FALSE), ', "border": ', moments(TRUE), "}\n", sep = "", file = "spatstat_strauss.json")
