#include "check.hpp"
#include "plq/systems.hpp"

namespace fractile::test {
namespace {

TEST(every_system_solves_the_newton_equations) {
    using detail::Vector;
    for (const Index rows : {4, 30}) {
        const plq::Affine r{plq::Sparse::dense(normals(rows * 9, 1).data(), rows, 9),
                            normals(rows, 2)};
        const plq::Function f =
            plq::quantile_huber(r, 0.3, 0.5) + 2 * plq::l1({plq::Sparse::identity(9)});
        const Vector d = Vector::LinSpaced(f.C.rows, 0.1, 5), rx = Vector::Ones(9),
                     ru = detail::mapped(f.b);
        for (const auto make : {detail::diagonal_dense_system, detail::dense_system,
                                detail::diagonal_sparse_system, detail::sparse_system}) {
            const auto system = make(f);
            Vector dx = rx, du = ru;
            system->factor(d);
            system->solve(dx, du);
            Vector m_du, c_du, ctdc_du, bt_du, b_dx;
            system->times_m(du, m_du);
            system->times_c(du, c_du);
            system->times_c_transposed(d.cwiseProduct(c_du), ctdc_du);
            system->times_b_transposed(du, bt_du);
            system->times_b(dx, b_dx);
            CHECK(detail::largest(bt_du - rx) < 1e-6);
            CHECK(detail::largest(m_du + ctdc_du - b_dx - ru) < 1e-6);
        }
    }
}

TEST(a_median_with_and_without_a_bound) {
    const std::vector<double> ones{-1, -1, -1};
    const plq::Function f = plq::quantile({plq::Sparse::dense(ones.data(), 3, 1), {1, 2, 7}}, 0.5);
    CHECK(near(plq::solve(f).x[0], 2, 1e-7));
    const plq::Result bounded = plq::solve(f, {plq::Sparse::identity(1, -1), {3}});
    CHECK(bounded.status == plq::Status::optimal && near(bounded.x[0], 3, 1e-7));
    CHECK(near(bounded.multipliers[0], 0.5, 1e-7));
    CHECK(near(plq::solve(compose(f, {plq::Sparse::identity(1, 2), {1}})).x[0], 0.5, 1e-7));
}

}  // namespace
}  // namespace fractile::test
