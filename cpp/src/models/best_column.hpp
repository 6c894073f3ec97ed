// The paper's rule: the column outside the model's span that is most correlated with the dual.
#pragma once

#include "models/pursuit.hpp"

namespace fractile::detail {

std::unique_ptr<Selector> best_column(Pursuit& pursuit);

}  // namespace fractile::detail
