# Writes the lists, the hyperframe and the pp3 beside it. The tests themselves need no R.
library(spatstat.geom)
plot_of <- function(k) ppp(c(1, 2, 3)[1:k], c(4, 5, 6)[1:k], c(0, 5 + k), c(0, 10), marks = factor(c("a", "b", "a")[1:k]))
plots <- lapply(1:3, plot_of)
saveRDS(plots, "unnamed_list.rds")
named <- solist(north = plots[[2]], south = plots[[3]])
study <- hyperframe(cells = plots, group = factor(c("control", "treated", "treated")), age = c(31, 45, 52),
                    density = lapply(plots, function(X) as.im(1, Window(X), dimyx = 2)), row.names = c("p1", "p2", "p3"))
stack <- pp3(c(1, 2), c(3, 4), c(5, 6), box3(c(0, 3), c(0, 5), c(0, 7), unitname = c("micron", "microns")), marks = c(10, 20))
save(named, study, file = "sets.rda")
saveRDS(stack, "stack.rds")
saveRDS(hyperframe(stacks = list(stack, stack), animal = c(7, 8)), "stacks.rds")
