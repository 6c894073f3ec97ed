// The quantile score, smoothed so that it can be linearised: ψ(r) = τ − Φ(−r/h).
#pragma once

#include <span>
#include <vector>

namespace fractile::detail {

class SmoothedScore {
public:
    /// From the response and its residuals on the covariates, which must not all be zero.
    SmoothedScore(std::span<const double> y, std::span<const double> residuals, double tau);

    /// A typical size of the first residuals. Later ones are given in this unit, so that no scale
    /// of y can overflow.
    [[nodiscard]] double unit() const { return unit_; }

    /// Whether y has so many ties that they matter to its density.
    [[nodiscard]] bool is_tied() const;

    /// Sets h by the spread of the residuals, and f, their density at 0: the mean slope of ψ.
    void adapt(std::span<const double> residuals);

    /// out = ψ(r)/f: the residual on which least squares takes a Newton step for the quantile.
    void working_residuals(std::span<const double> residuals, std::span<double> out) const;

private:
    double tau_, unit_, least_spread_, bandwidth_ = 1, density_ = 1;
};

}  // namespace fractile::detail
