# Writes spatstat_intensity.json: spatstat's answers for tests/summaries/test_intensity_estimates.py.
# Run from this folder.
suppressMessages(library(spatstat))
spatstat.options(npixel = 512)
pines <- unmark(residualspaper$Fig1)
Frame(ants) <- boundingbox(Window(ants))  # The stored frame is larger than the polygon.
patterns <- list(japanese_pines = pines, ants = unmark(ants))
sigmas <- c(japanese_pines = 0.8, ants = 60)
numbers <- function(x) paste0("[", paste(signif(as.numeric(x), 7), collapse = ", "), "]")
fields <- function(x) paste0("{\n", paste0('"', names(x), '": ', unlist(x), collapse = ",\n"), "\n}")
finely <- function(rule, X, ...) {
  rough <- as.numeric(rule(X, ...))
  rule(X, srange = rough * c(0.6, 1.6), ns = 60, ...)
}
of_pattern <- function(X, sigma) {
  set.seed(1)
  places <- runifpoint(25, erosion(Window(X), sigma / 20))
  smooth <- function(...) density(X, sigma, ...)
  quadrats <- suppressWarnings(quadrat.test(X, 4, 3))
  fields(lapply(list(
    sigma = sigma, x = places$x, y = places$y,
    uniform = interp.im(smooth(), places),
    diggle = interp.im(smooth(diggle = TRUE), places),
    none = interp.im(smooth(edge = FALSE), places),
    uniform_points = smooth(at = "points")[1:25],
    diggle_points = smooth(at = "points", diggle = TRUE)[1:25],
    none_points = smooth(at = "points", edge = FALSE)[1:25],
    ppl = finely(bw.ppl, X, shortcut = FALSE), cvl = finely(bw.CvL, X),
    bw_diggle = bw.diggle(X), scott = bw.scott(X),
    quadrat = c(quadrats$statistic, quadrats$p.value),
    clark_evans = unlist(clarkevans.test(X, correction = "none")[c("statistic", "p.value")])
  ), numbers))
}
# By default the window's density of the covariate would get a narrower kernel than the points'.
slope <- rhohat(bei, bei.extra$grad, bw = bw.nrd0(bei.extra$grad[bei]),
                interpolate = FALSE, jitter = FALSE)
rows <- seq(8, 400, by = 24)
adaptive <- function(formula) dppm(formula, dppGauss, method = "adapcl")$fitted$fixedpar$alpha
writeLines(fields(c(
  Map(of_pattern, patterns, sigmas),
  lapply(list(
    bei_bandwidths = c(bw.diggle(bei), finely(bw.ppl, bei, shortcut = FALSE), finely(bw.CvL, bei)),
    rhohat_z = slope$X[rows], rhohat = slope$rho[rows], rhohat_hi = slope$hi[rows],
    auc = c(auc(bei, bei.extra$grad, interpolate = FALSE, jitter = FALSE), auc(ppm(bei ~ elev + grad, data = bei.extra))),
    donnelly = clarkevans(pines)["Donnelly"],
    adaptive = c(
      adaptive(unmark(hamster) ~ 1), adaptive(pines ~ polynom(x, y, 3))
    )
  ), numbers)
)), "spatstat_intensity.json")
