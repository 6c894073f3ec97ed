#include "bindings.hpp"
#include "fractile/files.hpp"
#include "kernels/dispatch.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"

namespace fractile::bindings {

Callback interruptible(py::handle progress) {
    return [progress](const Progress& at) {
        return with_gil([&] {
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            if (!progress.is_none()) progress(at.passes, at.columns_done, at.problems_done);
            return true;
        });
    };
}

}  // namespace fractile::bindings

PYBIND11_MODULE(_core, module) {
    using namespace fractile;
    using namespace fractile::bindings;
    py::register_exception_translator([](std::exception_ptr error) {
        try {
            if (error) std::rethrow_exception(std::move(error));
        } catch (const TooLarge& refusal) {
            py::set_error(PyExc_MemoryError, refusal.what());
        } catch (const FileError& failure) {
            py::set_error(PyExc_OSError, failure.what());
        }
    });
    bind_matrices(module);
    bind_models(module);
    bind_inference(module);
    bind_cluster(module);
    bind_genetics(module);
    bind_plq(module);
    bind_probes(module);
    bind_sources(module);

    module.def("instruction_set", [] { return detail::kernels().name; });
    module.def("use_instruction_set", &detail::use_kernels);
    module.def("instruction_sets", [] {
        std::vector<std::string> names;
        for (const detail::Kernels* set : detail::supported_kernels())
            names.emplace_back(set->name);
        return names;
    });
    module.def("require_memory", &detail::require_memory);
    module.def("default_threads", [] { return detail::allowed_threads(0); });
}
