# One fit by mclust, for methods.py: Rscript mclust.R SEED [M ...]
# mclust chooses among the numbers of clusters M, or among its default ones if none is given.
# The working folder holds train.csv, and may hold test.csv; the answers are written there too.
args <- as.integer(commandArgs(trailingOnly = TRUE))
suppressMessages(library(mclust))

read <- function(name) as.matrix(read.csv(name, header = FALSE))

megabytes <- function(field) {
  if (!file.exists("/proc/self/status")) return(NaN)
  as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
}

fit <- function(x) Mclust(x, G = if (length(args) > 1) args[-1], verbose = FALSE)

x <- read("train.csv")
invisible(try(fit(x[1:60, 1:2]), silent = TRUE)) # loads the code that a fit needs
set.seed(args[1])
invisible(gc())
if (file.exists("/proc/self/clear_refs")) cat("5", file = "/proc/self/clear_refs")
before <- megabytes("VmRSS")
time <- system.time(model <- fit(x), gcFirst = FALSE)
memory <- megabytes("VmHWM") - before

held_out <- NaN
if (file.exists("test.csv")) {
  held_out <- mean(dens(
    data = read("test.csv"), modelName = model$modelName, parameters = model$parameters,
    logarithm = TRUE
  ))
}
stopifnot(!is.null(model), all(is.finite(model$z)))
cat(model$classification, file = "labels.txt")
cat(time[["user.self"]] + time[["sys.self"]], memory, held_out, model$G, file = "figures.txt")
