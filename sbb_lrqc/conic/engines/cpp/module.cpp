// The Python module. It is compiled once for each instruction set, under the name MODULE_NAME.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <chrono>
#include <stdexcept>
#include <string>
#include <string_view>

#include "descent.hpp"
#include "solver.hpp"

namespace nb = nanobind;

namespace conic {
namespace {

template <class T> using Array = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Output = nb::ndarray<double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
template <class T> using Table = nb::ndarray<T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

constexpr std::chrono::milliseconds kAskEvery{50};  // asking Python whether to stop must wait for the GIL

template <class T> std::span<const T> view(const Array<T>& array) { return {array.data(), array.size()}; }

template <class T> std::span<T> row(const Table<T>& table, std::size_t index) {
    return {table.data() + (index * table.shape(1)), table.shape(1)};
}

void construct(Program* self, const Array<int>& starts, const Array<int>& columns, const Array<double>& values,
               const Array<double>& offset, const std::vector<std::array<int, 3>>& cones, const Array<double>& lower,
               const Array<double>& upper, const Array<bool>& imposes_lower, const Array<bool>& imposes_upper) {
    std::vector<Run> runs;
    for (const auto& [kind, size, count] : cones) {
        if (kind < 0 || kind > static_cast<int>(Kind::kHermitian)) throw std::invalid_argument("unknown kind of cone");
        runs.push_back({.kind = static_cast<Kind>(kind), .size = size, .count = count});
    }
    const nb::gil_scoped_release released;
    new (self) Program({.starts = view(starts),
                        .columns = view(columns),
                        .values = view(values),
                        .offset = view(offset),
                        .lower = view(lower),
                        .upper = view(upper),
                        .imposes_lower = view(imposes_lower),
                        .imposes_upper = view(imposes_upper),
                        .runs = runs});
}

std::size_t hash(const Pattern& pattern) {
    std::size_t result = 0;
    for (const auto* items : {&pattern.equations.items, &pattern.blocks.items}) {
        for (const int item : *items) result = (result * 1000003) + item;
    }
    return result >> 2U;
}

// It must be made with the GIL, and can then be asked without.
Stop stop_when(const nb::callable& expired) {
    return [&expired, stopped = nb::cast<bool>(expired()), asked = std::chrono::steady_clock::now()]() mutable {
        if (stopped || std::chrono::steady_clock::now() < asked + kAskEvery) return stopped;
        const nb::gil_scoped_acquire held;
        stopped = nb::cast<bool>(expired());  // running any Python also delivers Ctrl-C, as an exception
        asked = std::chrono::steady_clock::now();
        return stopped;
    };
}

// Each row of `goals` is (unit, tolerance, enough, futile). Fills x and z, and returns (status, bound, error,
// iterations).
auto minimise_all(Solver& solver, const Table<const double>& costs, const std::vector<std::array<double, 4>>& goals,
                  const Table<double>& x, const Table<double>& z, const nb::callable& expired) {
    const Program& program = solver.program();
    if (costs.shape(0) != goals.size() || x.shape(0) != goals.size() || z.shape(0) != goals.size() ||
        x.shape(1) != program.origin.size() || z.shape(1) != static_cast<std::size_t>(program.given_rows)) {
        throw std::invalid_argument("the arrays do not fit the program and the goals");
    }
    std::vector<Job> jobs;
    for (std::size_t k = 0; k < goals.size(); ++k) {
        const auto& [unit, tolerance, enough, futile] = goals[k];
        jobs.push_back({.cost = row(costs, k),
                        .unit = unit,
                        .tolerance = tolerance,
                        .enough = enough,
                        .futile = futile,
                        .x = row(x, k),
                        .z = row(z, k)});
    }
    const Stop stop = stop_when(expired);
    {
        const nb::gil_scoped_release released;
        solver.minimise(jobs, stop);
    }
    std::vector<std::tuple<Status, double, double, int>> outcomes;
    outcomes.reserve(jobs.size());
    for (const Job& job : jobs) outcomes.emplace_back(job.status, job.bound, job.error, job.iterations);
    return outcomes;
}

void construct_factored(Factored* self, const Array<int>& starts, const Array<int>& columns,
                        const Array<double>& values, const Array<double>& offset, int equations, int inequalities,
                        const Array<int>& cone_sizes, int order, int others, const Array<int>& form_starts,
                        const Array<int>& form_rows, const Array<Complex>& left, const Array<Complex>& right,
                        const Array<double>& metric) {
    const nb::gil_scoped_release released;
    new (self) Factored({.starts = view(starts),
                         .columns = view(columns),
                         .values = view(values),
                         .offset = view(offset),
                         .equations = equations,
                         .inequalities = inequalities,
                         .cone_sizes = view(cone_sizes),
                         .order = order,
                         .others = others,
                         .form_starts = view(form_starts),
                         .form_rows = view(form_rows),
                         .left = view(left),
                         .right = view(right),
                         .metric = view(metric)});
}

// Moves x and z, and returns (status, barrier, damping, iterations, factorisations).
auto descend_from(const Factored& problem, const Widened& widened, const Array<double>& cost, const Output& x,
                  const Output& z, const Output& row_duals, double barrier, double damping, double gap,
                  double closeness, double settled_damping, int most_iterations, int helpers,
                  const nb::callable& expired) {
    Descent descent{.cost = view(cost),
                    .x = {x.data(), x.size()},
                    .z = {z.data(), z.size()},
                    .row_duals = {row_duals.data(), row_duals.size()},
                    .barrier = barrier,
                    .damping = damping,
                    .gap = gap,
                    .closeness = closeness,
                    .settled_damping = settled_damping,
                    .most_iterations = most_iterations,
                    .helpers = std::max(helpers, 0)};
    const Stop stop = stop_when(expired);
    {
        const nb::gil_scoped_release released;
        descend(problem, widened, descent, stop);
    }
    return std::tuple(descent.status, descent.barrier, descent.damping, descent.iterations, descent.factorisations);
}

// The widest instruction set that this processor runs, by the name of its module.
const char* instruction_set() {
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return "baseline";
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")
               ? "avx512"
               : "avx2";
#else
    return "baseline";
#endif
}

}  // namespace
}  // namespace conic

NB_MODULE(MODULE_NAME, m) {  // NOLINT(performance-unnecessary-value-param)
    using namespace conic;
    nb::set_leak_warnings(false);  // daemon threads may still hold programs at exit
    nb::enum_<Status>(m, "Status")
        .value("SOLVED", Status::kSolved)
        .value("EMPTY", Status::kEmpty)
        .value("STALLED", Status::kStalled)
        .value("STOPPED", Status::kStopped);
    nb::class_<Pattern>(m, "Pattern")
        .def("__eq__", [](const Pattern& a, const Pattern& b) { return a == b; })
        .def("__hash__", &hash);
    nb::class_<Program>(m, "Program")
        .def("__init__", &construct)
        .def("__eq__", [](const Program& a, const Program& b) { return a == b; })
        .def("__hash__", [](const Program& program) { return hash(program.pattern); })
        .def_prop_ro("pattern", [](const Program& program) { return program.pattern; }, nb::rv_policy::move);
    nb::class_<Analysis>(m, "Analysis")
        .def(nb::init<const Pattern&>(), nb::call_guard<nb::gil_scoped_release>())
        .def_ro("entries", &Analysis::entries)
        .def_ro("operations", &Analysis::operations);
    nb::class_<Solver>(m, "Solver")
        .def(nb::init<const Program&, const Analysis&>(), nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
        .def("minimise", &minimise_all, nb::arg(), nb::arg(), nb::arg().noconvert(), nb::arg().noconvert(), nb::arg());
    nb::class_<Factored>(m, "Factored")
        .def("__init__", &construct_factored)
        .def_prop_ro("pattern", [](const Factored& problem) { return problem.pattern; }, nb::rv_policy::move);
    nb::class_<Widened>(m, "Widened")
        .def(nb::init<const Pattern&, int, int>(), nb::call_guard<nb::gil_scoped_release>())
        .def_prop_ro("bytes", [](const Widened& widened) { return 2.5 * sizeof(double) * widened.analysis.entries; })
        .def_prop_ro("operations", [](const Widened& widened) { return widened.analysis.operations; });
    m.def("descend", &descend_from, nb::arg(), nb::arg(), nb::arg(), nb::arg().noconvert(), nb::arg().noconvert(),
          nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
          nb::arg());
    m.def("instruction_set", &instruction_set);
#ifdef SOURCE_HASH  // which CMake defines, and a linter does not
    m.attr("source_hash") = SOURCE_HASH;
#endif
}
