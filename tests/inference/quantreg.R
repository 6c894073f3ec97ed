# Writes quantreg's numbers for test_quantreg.py:
#   Rscript tests/inference/quantreg.R "$FRACTILE_DATA" > tests/inference/quantreg.csv
suppressMessages(library(quantreg))
folder <- commandArgs(trailingOnly = TRUE)[1]

emit <- function(case, quantile, what, values) {
  cat(case, quantile, what, paste(sprintf("%.12g", values), collapse = " "), sep = ",")
  cat("\n")
}

report <- function(case, file, formula, quantiles, weighted = FALSE) {
  data <- read.csv(file.path(folder, file))
  data$w <- if (weighted) 1 + seq_len(nrow(data)) %% 7 / 3 else 1
  fits <- lapply(quantiles, function(tau) rq(update(terms(formula, data = data), ~ . - w),
                                             tau, data, weights = w))
  for (fit in fits) {
    emit(case, fit$tau, "coef", coef(fit))
    for (se in c("iid", "nid", "ker")) {
      table <- coef(summary(fit, se = se))
      emit(case, fit$tau, se, table[, "Std. Error"])
    }
    emit(case, fit$tau, "ker p", table[, "Pr(>|t|)"])
    table <- coef(summary(fit, se = "rank", alpha = 0.1))
    emit(case, fit$tau, "lower", table[, "lower bd"])
    emit(case, fit$tau, "upper", table[, "upper bd"])
  }
  for (se in c("nid", "ker")) {
    test <- anova.rqlist(fits, se = se)$table
    emit(case, "", paste(se, "test"), c(test$Tn, test$pvalue))
  }
}

cat("case,quantile,what,values\n")
report("engel", "engel/engel.csv", foodexp ~ ., c(0.25, 0.5, 0.75))
report("barro", "barro/barro.csv", y.net ~ ., c(0.25, 0.5, 0.75))
report("weighted barro", "barro/barro.csv", y.net ~ ., c(0.2, 0.5, 0.8), weighted = TRUE)
report("stackloss", "stackloss/stackloss.csv", stack.loss ~ ., c(0.25, 0.5, 0.75))
# At round quantiles, cps1988's dummies leave many fits without a unique optimum.
report("cps1988", "cps1988/cps1988.csv.gz", wage ~ ., c(0.10137, 0.50137, 0.90137))
