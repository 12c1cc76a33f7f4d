# Writes get_group_means.json: the statistics of GET's graph.fanova for eleven curves in three groups.
# Run it here: Rscript make_group_means.R
library(GET)
set.seed(1)
groups <- factor(rep(c("a", "b", "c"), c(4, 3, 4)))
curves <- round(matrix(rnorm(55), 5) * rep(c(1, 2, 0.5)[groups], each = 5), 3)
curves[2, groups == "b"] <- curves[2, groups == "b"] + 3
listed <- function(x) paste0("[", paste(format(x, digits = 15), collapse = ", "), "]")
cases <- c()
for (variances in c("equal", "unequal")) for (contrasts in c(FALSE, TRUE)) {
  test <- graph.fanova(19999, curve_set(r = 1:5, obs = curves), groups, variances, contrasts)
  cases <- c(cases, sprintf(
    '{"variances": "%s", "contrasts": %s, "pvalue": %s, "observed": %s}',
    variances, tolower(contrasts), attr(test, "p"), listed(unlist(lapply(test, `[[`, "obs")))
  ))
}
cat(sprintf('{"source": "GET %s", "curves": %s,\n"cases": [\n%s\n]}\n', packageVersion("GET"),
            listed(curves), paste(cases, collapse = ",\n")), file = "get_group_means.json")
