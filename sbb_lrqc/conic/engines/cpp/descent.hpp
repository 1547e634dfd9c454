// A primal-dual interior-point method for a factored problem. It is a local method, and proves nothing.
#pragma once

#include <span>

#include "factored.hpp"
#include "solver.hpp"
#include "widened.hpp"

namespace conic {

// Where a descent starts. If it gets near the central path, these become its last point there.
struct Descent {
    std::span<const double> cost;
    std::span<double> x;          // V by rows, and then the other variables
    std::span<double> z;          // of each constraint; 0 if it has none yet
    std::span<double> row_duals;  // only written: the best guess at them, for the bound
    double barrier;               // μ; 0 for a cold start
    double damping;               // 0 unless it goes on with the same problem

    double gap;              // it ends on the central path, where the duality gap is this,
    double closeness;        // the error is this share of that,
    double settled_damping;  // and the damping is below this
    int most_iterations;
    int helpers;  // threads that it may start

    Status status = Status::kStopped;
    int iterations = 0, factorisations = 0;
};

// Throws std::invalid_argument if the analysis or the arrays do not fit the problem.
void descend(const Factored& problem, const Widened& widened, Descent& descent, const Stop& stop);

}  // namespace conic
