# Usage: Rscript run_jags.R MODEL HISTORIES.csv DRAWS SEED OUT.csv. Prints the seconds taken, warm-up included.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
y <- unname(as.matrix(read.csv(arguments[2], header = FALSE)))
draws <- as.integer(arguments[3])
G <- 3
first <- apply(y > 0, 1, which.max)
z <- ifelse(col(y) < first, NA, ifelse(y > 0, y, NA))
start <- ifelse(col(y) > first & y == 0, 1, NA)
y[y == 0] <- G + 1
data <- list(y = y, z = z, first = first, n = nrow(y), T = ncol(y), G = G, M = 2, ones = rep(1, G))
inits <- list(z = start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = as.integer(arguments[4]))
model <- jags.model(arguments[1], data, inits, n.adapt = 0, quiet = TRUE)
seconds <- system.time({
  adapt(model, draws, progress.bar = "none", end.adaptation = TRUE)
  samples <- coda.samples(model, c("phi", "p", "psi", "pi"), draws, progress.bar = "none")
})[["elapsed"]]
write.csv(as.matrix(samples), arguments[5], row.names = FALSE)
cat(seconds)
