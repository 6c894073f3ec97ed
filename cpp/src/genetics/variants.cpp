#include "genetics/variants.hpp"

#include <algorithm>

#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Values in a run of columns, which stays cached; and in a window that is decoded only once.
constexpr Index kRunValues = Index{1} << 17U, kHeldValues = Index{1} << 24U;

class Submatrix final : public Matrix {
public:
    explicit Submatrix(const Variants& variants)
        : X_(variants.X),
          columns_(variants.columns.begin(), variants.columns.end()),
          rows_(variants.rows.begin(), variants.rows.end()) {}

    [[nodiscard]] Index rows() const override { return length(rows_); }
    [[nodiscard]] Index cols() const override { return length(columns_); }

    void read(Index first, Index count, double* out) const override {
        const Variants some{X_, std::span(columns_).subspan(first, count), rows_, {}};
        some.read([&](Index start, Index run, const double* values) {
            for (Index k = 0; k < run; ++k) {
                std::copy_n(values + k * X_.rows(), rows(), out + (start + k) * rows());
            }
        });
    }

private:
    const Matrix& X_;
    std::vector<Index> columns_, rows_;
};

struct HeldMatrix {
    Buffer<double> values;
    std::shared_ptr<Matrix> view;
};

}  // namespace

std::shared_ptr<Matrix> Variants::matrix() const {
    check();
    auto view = std::make_shared<Submatrix>(*this);
    if (view->rows() * view->cols() > kHeldValues) return view;
    const auto held = std::make_shared<HeldMatrix>();
    view->read(0, view->cols(), held->values.reserve(view->rows() * view->cols()));
    held->view = dense_matrix(held->values.data(), view->rows(), view->cols());
    return {held, held->view.get()};
}

void Variants::check() const {
    const auto within = [](std::span<const Index> indices, Index end) {
        return std::all_of(indices.begin(), indices.end(),
                           [end](Index k) { return k >= 0 && k < end; });
    };
    const bool ascending =
        std::adjacent_find(rows.begin(), rows.end(), std::greater_equal()) == rows.end();
    if (rows.empty() || !ascending || !within(rows, X.rows()) || !within(columns, X.cols()) ||
        basis.size() % rows.size() != 0) {
        throw std::invalid_argument("the columns, the rows or the covariates do not match X");
    }
}

Index Variants::directions() const { return length(basis) / length(rows); }

void Variants::read(const std::function<void(Index, Index, double*)>& visit) const {
    const Index stride = X.rows();
    const Index width = std::min(length(columns), std::max<Index>(8, kRunValues / stride));
    const Buffer<double> values(width * stride);
    std::vector<double*> out;
    for (Index first = 0; first < length(columns); first += width) {
        checkpoint();
        const Index count = std::min(width, length(columns) - first);
        out.clear();
        for (Index k = 0; k < count; ++k) out.push_back(values.data() + k * stride);
        X.gather(columns.subspan(first, count), out);
        if (length(rows) < stride) {
            for (double* column : out) {
                for (Index i = 0; i < length(rows); ++i) column[i] = column[rows[i]];
            }
        }
        visit(first, count, values.data());
    }
}

}  // namespace fractile::detail
