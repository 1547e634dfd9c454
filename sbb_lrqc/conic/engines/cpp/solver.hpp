// Minimises objectives over one program: a single one from a cold start, or many from the program's centre.
#pragma once

#include <cstdint>
#include <limits>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "analysis.hpp"
#include "point.hpp"
#include "program.hpp"

namespace conic {

enum class Status : std::uint8_t {
    kSolved,   // to the tolerance, or far enough for the goal
    kEmpty,    // z is a ray
    kStalled,  // no more progress; z is the best that was seen
    kStopped,  // by the caller
};

// One objective and its answer, in the caller's columns, rows and units.
struct Job {
    std::span<const double> cost;
    double unit;       // a typical size of the objective
    double tolerance;  // between the bound and the optimum
    double enough;     // a bound this high ends the solve
    double futile;     // and so does a feasible point with a value this low

    std::span<double> x, z;
    Status status = Status::kStopped;
    double bound = -std::numeric_limits<double>::infinity();
    double error = std::numeric_limits<double>::infinity();  // of x and the bound
    int iterations = 0;
};

// The program and its analysis must outlive it. Several threads may use it at once.
class Solver {
public:
    Solver(const Program& program, const Analysis& analysis);  // throws std::invalid_argument if their patterns differ

    // Throws std::invalid_argument if a job does not fit the program.
    void minimise(std::span<Job> jobs, const Stop& stop);

    [[nodiscard]] const Program& program() const { return program_; }

private:
    // It is sought once for all calls, unless that is stopped. None if the program has no interior.
    std::optional<Point<double>> centre(const Stop& stop);

    const Program& program_;
    const Analysis& analysis_;
    std::mutex mutex_;
    bool sought_ = false;
    std::optional<Point<double>> centre_;
};

}  // namespace conic
