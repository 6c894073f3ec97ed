# Runs one R entrant on one job; see entrant.py for the arguments. Penalties are on
# scikit-learn's scale: the mean check loss plus alpha times the l1 norm.
args <- commandArgs(trailingOnly = TRUE)
folder <- args[1]
name <- args[2]
best <- args[3] == "accurate"
job <- args[4]

numbers <- function(file) {
  path <- file.path(folder, file)
  readBin(path, "double", file.size(path) / 8)
}
y <- numbers("y")
alphas <- numbers("alphas")
tau <- numbers("quantiles")
folds <- (seq_along(y) - 1) %% 5 + 1
package <- sub("-.*", "", name)
suppressMessages(library(package, character.only = TRUE))
if (name == "quantreg-sfn") {
  X <- new("matrix.csr",
    ra = numbers("data"), ja = as.integer(numbers("indices") + 1),
    ia = as.integer(numbers("indptr") + 1), dimension = as.integer(numbers("shape"))
  )
  design <- cbind(as.matrix.csr(matrix(1, length(y), 1)), X)
} else {
  X <- numbers("X")
  dim(X) <- numbers("shape")
  if (package == "quantreg") design <- cbind(1, X)
}

# Each returns a column for each penalty or quantile, the intercept first.
call <- switch(name,
  hqreg = function() {
    # It fails on a single penalty, so one that empties the model goes first.
    lambda <- if (length(alphas) > 1) alphas else c(1, alphas)
    options <- list(method = "quantile", tau = tau, lambda = lambda)
    if (best) options <- c(options, eps = 1e-12, max.iter = 1e5)
    if (job == "cv") {
      capture.output(fit <- do.call(cv.hqreg, c(list(X, y, nfolds = 5, fold.id = folds), options)))
      return(coef(fit, lambda = "lambda.min"))
    }
    beta <- do.call(hqreg, c(list(X, y), options))$beta
    if (length(alphas) > 1) beta else beta[, 2]
  },
  hdqr = function() {
    options <- list(tau = tau, lambda = alphas)
    if (best) options <- c(options, eps = 1e-12, is_exact = TRUE)
    if (job == "cv") {
      return(coef(do.call(cv.hdqr, c(list(X, y, foldid = folds), options)), s = "lambda.min"))
    }
    fit <- do.call(hdqr, c(list(X, y), options))
    rbind(fit$b0, fit$beta)
  },
  conquer = function() {
    # Its smoothing is its error, so the accurate setting narrows the bandwidth as well.
    h <- if (best) 0.01 * sd(y) else 0
    if (job == "free") return(conquer(X, y, tau, h = h, tol = if (best) 1e-7 else 1e-4)$coeff)
    options <- if (best) list(h = h, epsilon = 1e-6, iteMax = 20000) else list()
    fit <- do.call(conquer.reg, c(list(X, y, lambda = sort(alphas), tau = tau), options))
    as.matrix(fit$coeff)[, rank(alphas), drop = FALSE]
  },
  quantreg = function() {
    if (job == "free") return(rq.fit(design, y, tau, method = "fn")$coefficients)
    # It sums the loss, and charges half of lambda for each unit of a coefficient.
    sapply(alphas, function(a) rq.fit.lasso(design, y, tau, 2 * length(y) * a)$coefficients)
  },
  "quantreg-pfn" = function() rq.fit(design, y, tau, method = "pfn")$coefficients,
  "quantreg-sfn" = function() rq.fit.sfn(design, y, tau)$coefficients,
  "quantreg-pfnb" = function() rq.fit.pfnb(design, y, tau)$coefficients,
  "conquer-process" = function() conquer.process(X, y, tauSeq = tau)$coeff
)

status <- function(field) {
  1024 * as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE)))
}
set.seed(0)
invisible(gc())
cat("5", file = "/proc/self/clear_refs")
before <- status("VmRSS")
times <- c()
while (sum(times) < as.numeric(args[5])) {
  start <- Sys.time()
  result <- suppressWarnings(call())
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  if (length(times) == 1) memory <- status("VmHWM") - before
}
writeBin(as.numeric(as.matrix(result)), file.path(folder, "coefficients"))
cat(sprintf('\n{"seconds": %g, "memory": %.0f}\n', median(times), memory))
