# Writes the CSV files of this folder from Debian's r-cran-spatial and r-cran-spatstat.data.
# Run it here: Rscript export.R
suppressMessages(library(spatstat.geom))
library(spatstat.data)

write_table <- function(table, name) {
  write.csv(table, paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
}

write_pattern <- function(pattern, name, mark = NULL) {
  table <- coords(pattern)
  if (!is.null(mark)) table[[mark]] <- marks(pattern)
  write_table(table, name)
  if (is.polygonal(Window(pattern))) {
    stopifnot(length(Window(pattern)$bdry) == 1)
    write_table(as.data.frame(vertices(Window(pattern))), paste0(name, "_window"))
  }
}

towns <- spatial::ppinit("towns.dat")
write_table(data.frame(x = towns$x, y = towns$y), "towns")
write_pattern(hamster, "hamster", "type")
write_pattern(mucosa, "mucosa", "type")
write_pattern(residualspaper$Fig1, "japanese_pines")
write_pattern(cells, "cells")
write_pattern(swedishpines, "swedishpines")
write_pattern(ants, "ants", "species")
write_pattern(urkiola, "urkiola", "species")
write_pattern(bei, "bei")
write_pattern(amacrine, "amacrine", "type")
write_pattern(redwood, "redwood")
write_pattern(hyytiala, "hyytiala", "species")
write_table(cbind(coords(betacells), marks(betacells)), "betacells")

# One grid for each covariate: a row for each y, from the lowest, and a column for each x.
for (name in names(bei.extra)) {
  write.table(bei.extra[[name]]$v, paste0("bei_", name, ".csv"),
              sep = ",", row.names = FALSE, col.names = FALSE)
}

# A set: its points with the row of their pattern, and its table.
rows <- seq_len(nrow(pyramidal))
neurons <- lapply(rows, function(i) cbind(coords(pyramidal$Neurons[[i]]), row = i - 1))
write_table(do.call(rbind, neurons), "pyramidal")
write_table(data.frame(subject = rows, group = pyramidal$group), "pyramidal_table")
