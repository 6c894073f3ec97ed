# Times one peer's MCP or group path, at its defaults, for penalties.py.
args <- commandArgs(trailingOnly = TRUE)
numbers <- function(file) {
  path <- file.path(args[1], file)
  readBin(path, "double", file.size(path) / 8)
}
y <- numbers("y")
X <- matrix(numbers("X"), length(y))
alphas <- numbers("alphas")
tau <- numbers("settings")[1]
group <- (seq_len(ncol(X)) - 1) %/% numbers("settings")[2] + 1
suppressMessages(library(args[2], character.only = TRUE))

call <- switch(paste(args[2], args[3]),
  "conquer mcp" = function() conquer.reg(X, y, sort(alphas), tau, penalty = "mcp"),
  "conquer group" = function() {
    conquer.reg(X, y, sort(alphas), tau, penalty = "group", group = group)
  },
  # It has a ridge by default. Given no start, it would cross-validate for one, which is no part of
  # a path; from zero, its first round is the lasso.
  "hdqr mcp" = function() {
    nc.hdqr(X, y, tau, alphas, pen = "mcp", aval = 3, lam2 = 0, ini_beta = numeric(ncol(X)))
  }
)
times <- c()
while (sum(times) < 1) {
  start <- Sys.time()
  result <- suppressWarnings(call())
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
cat(sprintf("\n%g\n", median(times)))
