#include "algebra/diagonal_system.hpp"
#include "plq/systems.hpp"
#include "runtime/machine.hpp"

namespace fractile::detail {
namespace {

/// The estimators' own system, on a dense copy of the rows of B that have several entries.
class DiagonalDenseSystem final : public GeneralSystem {
public:
    explicit DiagonalDenseSystem(const plq::Function& f) : GeneralSystem(f) {
        std::vector<Index> dense_rows;
        std::vector<DiagonalSystem::Singleton> singletons;
        for (Index i = 0; i < f.B.rows; ++i) {
            if (const Index at = f.B.starts[i]; f.B.starts[i + 1] == at + 1) {
                singletons.push_back({i, f.B.indices[at], f.B.values[at]});
            } else {
                dense_rows.push_back(i);
            }
        }
        const Index rows = length(dense_rows), stride = padded_stride(rows);
        require_memory(8.0 * static_cast<double>(stride * f.B.cols), "B as a dense matrix");
        std::fill_n(values_.reserve(stride * f.B.cols), stride * f.B.cols, 0.0);
        for (Index r = 0; r < rows; ++r) {
            for (Index k = f.B.starts[dense_rows[r]]; k < f.B.starts[dense_rows[r] + 1]; ++k) {
                values_.data()[f.B.indices[k] * stride + r] = -f.B.values[k];
            }
        }
        ColumnList columns;
        for (Index j = 0; j < f.B.cols; ++j) columns.push_back({values_.data() + j * stride, rows});
        design_ = std::make_unique<Design>(std::move(columns), rows);
        system_ = std::make_unique<DiagonalSystem>(*design_, std::move(dense_rows),
                                                   std::move(singletons), Vector::Zero(f.B.cols));
        correctors = system_->equations.affordable_solves();
    }

    void times_b(const Vector& x, Vector& out) override { system_->times_b(x, out); }
    void times_b_transposed(const Vector& u, Vector& out) override {
        system_->times_b_transposed(u, out);
    }
    void factor(const Vector& d) override { system_->factor(diagonal_t(d)); }
    void solve(Vector& x, Vector& u) override { system_->solve(x, u); }

private:
    Buffer<double> values_;
    std::unique_ptr<Design> design_;
    std::unique_ptr<DiagonalSystem> system_;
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
    void solve(Vector& x, Vector& u) override {
        Vector solved = u;
        cholesky_solve(columns_of(t_), u.size(), solved.data());
        x -= mapped(f_.B).transpose() * solved;
        cholesky_solve(columns_of(omega_), x.size(), x.data());
        u += mapped(f_.B) * x;
        cholesky_solve(columns_of(t_), u.size(), u.data());
    }

private:
    static Columns columns_of(Eigen::MatrixXd& a) { return {a.data(), a.rows()}; }

    Eigen::MatrixXd transposed_c_, t_, omega_;
};

}  // namespace

std::unique_ptr<GeneralSystem> diagonal_dense_system(const plq::Function& f) {
    return std::make_unique<DiagonalDenseSystem>(f);
}

std::unique_ptr<GeneralSystem> dense_system(const plq::Function& f) {
    return std::make_unique<DenseSystem>(f);
}

}  // namespace fractile::detail
