// The communicator over a Python object; see python/fractile/mpi.py.
#include "bindings.hpp"
#include "cluster/distributed.hpp"

namespace fractile::bindings {
namespace {

using detail::Bytes;

class PythonCommunicator final : public detail::Communicator {
public:
    /// `adapter` must outlive it.
    explicit PythonCommunicator(py::handle adapter)
        : adapter_(adapter),
          rank_(adapter.attr("rank").cast<int>()),
          size_(adapter.attr("size").cast<int>()) {}

    [[nodiscard]] int rank() const override { return rank_; }
    [[nodiscard]] int size() const override { return size_; }

    void barrier(const std::string& failure) override {
        with_gil([&] { adapter_.attr("barrier")(py::bytes(failure)); });
    }
    Bytes broadcast(Bytes message) override {
        return with_gil(
            [&] { return adapter_.attr("broadcast")(py::bytes(message)).cast<Bytes>(); });
    }
    Bytes scatter(std::vector<Bytes> messages) override {
        return with_gil([&] {
            py::list each;
            for (const Bytes& message : messages) each.append(py::bytes(message));
            return adapter_.attr("scatter")(each).cast<Bytes>();
        });
    }
    std::vector<Bytes> gather(Bytes message) override {
        return with_gil(
            [&] { return adapter_.attr("gather")(py::bytes(message)).cast<std::vector<Bytes>>(); });
    }
    void sum(std::span<double> values) override {
        with_gil([&] {
            const auto size = static_cast<py::ssize_t>(values.size());
            adapter_.attr("sum")(
                py::memoryview::from_buffer(values.data(), {size}, {py::ssize_t{sizeof(double)}}));
        });
    }

private:
    py::handle adapter_;
    int rank_, size_;
};

}  // namespace

void bind_cluster(py::module_& module) {
    using detail::DistributedMatrix;
    py::class_<DistributedMatrix, Matrix, std::shared_ptr<DistributedMatrix>>(
        module, "DistributedMatrix", py::dynamic_attr())
        .def(py::init([](py::handle adapter, std::shared_ptr<Matrix> own) {
                 return std::make_shared<DistributedMatrix>(
                     std::make_shared<PythonCommunicator>(adapter), std::move(own));
             }),
             py::keep_alive<1, 2>())
        .def(
            "serve",
            [](DistributedMatrix& X, int threads) { X.serve(threads, interruptible(Py_None)); },
            py::call_guard<WithoutGil>())
        .def("stop", &DistributedMatrix::stop, py::call_guard<WithoutGil>());
}

}  // namespace fractile::bindings
