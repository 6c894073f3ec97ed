#include "kernels/dispatch.hpp"
#include "plq/systems.hpp"
#include "runtime/machine.hpp"
#include "solvers/normal_equations.hpp"

namespace fractile::detail {
namespace {

/// Rows of B with one entry act on the diagonal of Ω, as the lasso's penalty does. The others
/// are −A in the estimators' normal equations, which then choose between Ω and Φ.
class DiagonalDenseSystem final : public GeneralSystem {
public:
    explicit DiagonalDenseSystem(const plq::Function& f) : GeneralSystem(f) {
        std::vector<bool> held(f.B.cols);
        for (Index i = 0; i < f.B.rows; ++i) {
            const Index at = f.B.starts[i], size = f.B.starts[i + 1] - at;
            if (size != 1) {
                dense_rows_.push_back(i);
                continue;
            }
            singles_.push_back({i, f.B.indices[at], f.B.values[at]});
            held[f.B.indices[at]] = true;
        }
        const Index rows = length(dense_rows_), stride = padded_stride(rows);
        require_memory(8.0 * static_cast<double>(stride * f.B.cols), "B as a dense matrix");
        std::fill_n(values_.reserve(stride * f.B.cols), stride * f.B.cols, 0.0);
        for (Index r = 0; r < rows; ++r) {
            for (Index k = f.B.starts[dense_rows_[r]]; k < f.B.starts[dense_rows_[r] + 1]; ++k) {
                values_.data()[f.B.indices[k] * stride + r] = -f.B.values[k];
            }
        }
        std::vector<const double*> columns(f.B.cols);
        std::vector<Index> free;
        for (Index j = 0; j < f.B.cols; ++j) {
            columns[j] = values_.data() + j * stride;
            if (!held[j]) free.push_back(j);
        }
        design_ = std::make_unique<Design>(std::move(columns), rows);
        equations_ = std::make_unique<NormalEquations>(*design_, std::move(free));
        correctors = equations_->affordable_solves();
    }

    [[nodiscard]] Vector times_b(const Vector& x) const override {
        Vector out(b.size()), product = Vector::Zero(design_->rows());
        design_->multiply(x.data(), product.data());
        for (Index r = 0; r < product.size(); ++r) out[dense_rows_[r]] = -product[r];
        for (const Single& s : singles_) out[s.row] = s.value * x[s.column];
        return out;
    }

    [[nodiscard]] Vector times_b_transposed(const Vector& u) const override {
        const Vector g = -dense_part(u);
        Vector out(design_->cols());
        design_->correlate(g.data(), out.data());
        for (const Single& s : singles_) out[s.column] += s.value * u[s.row];
        return out;
    }

    void factor(const Vector& d) override {
        t_ = diagonal_t(d);
        Vector e = Vector::Zero(design_->cols());
        for (const Single& s : singles_) e[s.column] += s.value * s.value / t_[s.row];
        equations_->factor(dense_part(t_), e);
    }

    void solve(Vector& x, Vector& u) const override {
        for (const Single& s : singles_) x[s.column] -= s.value * u[s.row] / t_[s.row];
        Vector g = dense_part(u);
        equations_->solve(x, g);
        for (Index r = 0; r < g.size(); ++r) u[dense_rows_[r]] = g[r];
        for (const Single& s : singles_) u[s.row] = (u[s.row] + s.value * x[s.column]) / t_[s.row];
    }

private:
    struct Single {
        Index row, column;
        double value;
    };

    [[nodiscard]] Vector dense_part(const Vector& u) const {
        Vector part(dense_rows_.size());
        for (Index r = 0; r < part.size(); ++r) part[r] = u[dense_rows_[r]];
        return part;
    }

    std::vector<Index> dense_rows_;
    std::vector<Single> singles_;
    Buffer<double> values_;
    std::unique_ptr<Design> design_;
    std::unique_ptr<NormalEquations> equations_;
    Vector t_;
};

/// With T = UᵀU and W = U⁻ᵀB, Ω = WᵀW.
class DenseSystem final : public GeneralSystem {
public:
    explicit DenseSystem(const plq::Function& f) : GeneralSystem(f) {
        require_memory(16 * std::pow(static_cast<double>(f.B.rows + f.B.cols), 2),
                       "the matrices T and Omega");
        transposed_c_ = mapped(f.C).transpose();
        correctors = 2;
    }

    void factor(const Vector& d) override {
        const Index duals = f_.B.rows, variables = f_.B.cols;
        t_ = mapped(f_.M);
        t_.diagonal().array() += regularisation;
        std::vector<const double*> constraints(d.size());
        for (Index i = 0; i < d.size(); ++i) constraints[i] = transposed_c_.data() + i * duals;
        add_row_gram(constraints, duals, nullptr, d.data(), columns_of(t_));
        regularised_cholesky(columns_of(t_), duals);
        Eigen::MatrixXd w = mapped(f_.B);
        for (Index j = 0; j < variables; ++j)
            forward_solve(columns_of(t_), duals, w.data() + j * duals);
        omega_.setZero(variables, variables);
        add_gram(w.data(), duals, variables, duals, 1.0, columns_of(omega_));
        regularised_cholesky(columns_of(omega_), variables);
    }

    // Ω·dx = x − BᵀT⁻¹u,   du = T⁻¹(u + B·dx)
    void solve(Vector& x, Vector& u) const override {
        Vector solved = u;
        cholesky_solve(columns_of(t_), u.size(), solved.data());
        x -= times_b_transposed(solved);
        cholesky_solve(columns_of(omega_), x.size(), x.data());
        u += times_b(x);
        cholesky_solve(columns_of(t_), u.size(), u.data());
    }

private:
    static Columns columns_of(Eigen::MatrixXd& a) { return {a.data(), a.rows()}; }

    Eigen::MatrixXd transposed_c_;
    mutable Eigen::MatrixXd t_, omega_;  // `Columns` has no constant form
};

}  // namespace

std::unique_ptr<GeneralSystem> diagonal_dense_system(const plq::Function& f) {
    return std::make_unique<DiagonalDenseSystem>(f);
}

std::unique_ptr<GeneralSystem> dense_system(const plq::Function& f) {
    return std::make_unique<DenseSystem>(f);
}

}  // namespace fractile::detail
