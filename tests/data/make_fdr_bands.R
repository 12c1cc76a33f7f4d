# Writes get_fdr_bands.json: the bands of GET's fdr_envelope, for one set of simulated curves.
# Run it here: Rscript make_fdr_bands.R
library(GET)
set.seed(1)
simulated <- round(matrix(rnorm(12 * 199), 12), 2)
noise <- round(rnorm(12), 2)
shifts <- list(rep(0, 12), c(9, rep(0, 11)), c(-3, -3, 3, 3, 2, rep(0, 7)), rep(4, 12))
listed <- function(x) paste0("[", paste(signif(x, 12), collapse = ","), "]")
cases <- c()
for (shift in shifts) for (alternative in c("two.sided", "greater")) {
  curves <- curve_set(r = 1:12, obs = noise + shift, sim = simulated)
  band <- fdr_envelope(curves, alternative = alternative)
  cases <- c(cases, sprintf(
    '{"alternative": "%s", "observed": %s, "upper": %s}',
    sub(".", "-", alternative, fixed = TRUE), listed(noise + shift), listed(band$hi)
  ))
}
cat(sprintf('{"source": "GET 1.0-8", "simulated": %s,\n"cases": [\n%s\n]}\n',
  listed(simulated), paste(cases, collapse = ",\n")), file = "get_fdr_bands.json")
