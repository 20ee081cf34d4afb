# One fit by mclust or mixtools, for isolated.py: Rscript compare.R METHOD M SEED FOLDER
# An M of 0 lets mclust choose the number of clusters.
# FOLDER holds train.csv, and may hold test.csv and start.csv; the answers are written there too.
args <- commandArgs(trailingOnly = TRUE)
method <- args[1]
m <- as.integer(args[2])
setwd(args[4])
suppressMessages(library(if (method == "Mclust") "mclust" else "mixtools", character.only = TRUE))

read <- function(name) as.matrix(read.csv(name, header = FALSE))

megabytes <- function(field) {
  if (!file.exists("/proc/self/status")) return(NaN)
  as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
}

fit <- function(x, ...) switch(method,
  Mclust = Mclust(x, G = if (m > 0) m else 1:8, verbose = FALSE),
  npMSL = npMSL(x, m, verb = FALSE, ...)
)

x <- read("train.csv")
options <- list()
if (file.exists("start.csv")) { # a given start, bandwidth and number of steps
  given <- read("given.csv")
  options <- list(post = read("start.csv"), bw = given[1], maxiter = given[2], eps = 0)
}

invisible(try(fit(x[1:60, 1:2], maxiter = 2), silent = TRUE)) # loads the code that a fit needs
set.seed(as.integer(args[3]))
invisible(gc())
if (file.exists("/proc/self/clear_refs")) cat("5", file = "/proc/self/clear_refs")
before <- megabytes("VmRSS")
time <- system.time(model <- do.call(fit, c(list(x), options)), gcFirst = FALSE)
memory <- megabytes("VmHWM") - before

held_out <- NaN
if (file.exists("test.csv")) {
  held_out <- mean(dens(
    data = read("test.csv"), modelName = model$modelName, parameters = model$parameters,
    logarithm = TRUE
  ))
}
posteriors <- if (method == "Mclust") model$z else model$posteriors
stopifnot(all(is.finite(posteriors)))
write.table(posteriors, "posteriors.txt", row.names = FALSE, col.names = FALSE)
cat(time[["user.self"]] + time[["sys.self"]], memory, held_out, file = "figures.txt")
