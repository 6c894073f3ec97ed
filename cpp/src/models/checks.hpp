// Refuses bad input, naming the argument and the first bad place.
#pragma once

#include <string>

#include "fractile/model.hpp"

namespace fractile::detail {

/// A number as a message shows it.
std::string text(double value);

void check_options(const Matrix& X, const Options& options);
void check_rows(Index rows, std::span<const double> y, std::span<const double> weights);
void check_problem(const Matrix& X, const Problem& problem);
/// One factor for each column, none negative; or none at all.
void check_factors(const Matrix& X, std::span<const double> factors, const std::string& name);
/// If `both`, says that the two options do not go together.
void refuse_together(bool both, const char* first, const char* second);

/// The problem with `last_column` made explicit.
Problem resolved(const Matrix& X, Problem problem);

}  // namespace fractile::detail
