#include "solver.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "method.hpp"

namespace conic {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kMostIterations = 150;
constexpr int kPatience = 30;        // iterations without progress. A jammed iterate often frees itself after 20
constexpr int kBoldPatience = 10;    // and then the job begins again, without bold steps
constexpr double kFeasible = 1e-6;   // a primal residual that counts as none
constexpr double kClearRay = 1e-11;  // well above the safe bound's margin for rounding
constexpr double kColdCost = 15;     // the size of the objective in a solve from a cold start
constexpr double kCentreMu = 1e-4;
constexpr double kWarmCost = 2 * kCentreMu;  // how far the objective ranges over the centre's Dikin ellipsoid
constexpr double kBoldCost = 5 * kWarmCost;  // the same, where steps are bold

// Where solves begin, with its residuals for a cost of zero.
struct Start {
    Point<double> point;
    std::vector<double> primal, dual;
    double misfit;
    bool bold;  // whether solves from here may overshoot
};

// A job in the program's own variables, scaled: the caller's objective is cost · x / scale + constant.
struct Scaled {
    Job* job = nullptr;
    std::vector<double> cost;
    double scale = 1, constant = 0;
};

Scaled scaled(const Program& program, Job& job, double scale) {
    Scaled result{.job = &job, .cost = std::vector<double>(program.lower.size()), .scale = scale};
    for (int j = 0; j < length(program.given_column); ++j) {
        if (program.given_column[j] >= 0) result.cost[j] = scale * job.cost[program.given_column[j]];
    }
    result.constant = dot(job.cost.data(), program.origin.data(), length(job.cost));
    return result;
}

// Runs jobs through the lanes. A lane takes the next job as soon as its own has ended.
template <class Real> class Runner {
public:
    Runner(const Program& program, const Analysis& analysis, const Start& start, std::span<const Scaled> jobs)
        : program_(program), start_(start), waiting_(jobs), method_(program, analysis) {}

    void run(const Stop& stop) {
        for (int l = 0; l < kWidth<Real>; ++l) load(l);
        while (any(manner_.busy > 0)) {
            method_.step(manner_);
            const Measures<Real> measures = method_.measure();
            const bool stopped = stop();
            if (stopped) waiting_ = {};
            for (int l = 0; l < kWidth<Real>; ++l) {
                if (lane(manner_.busy, l) == 0) continue;
                keep_best(l, measures);
                const std::optional<Status> status = verdict(l, measures);
                if (!status && !stopped) continue;
                unload(l, status.value_or(Status::kStopped));
                if (status == Status::kStalled && is_bold(l) && !stopped) {
                    begin(l, false);
                } else {
                    load(l);
                }
            }
        }
    }

private:
    struct Attempt {
        double progress = kInfinity, infeasibility = kInfinity;
        int waited = 0;
    };

    struct Lane {
        const Scaled* scaled = nullptr;
        Attempt attempt{};
        double bound = -kInfinity, error = kInfinity;  // the best so far
        bool best_z = false, best_x = false;           // whether the latest point has those, and not the job
    };

    static void write(std::vector<Real>& to, int l, const std::vector<double>& from) {
        for (int i = 0; i < length(to); ++i) set_lane(to[i], l, from[i]);
    }

    [[nodiscard]] bool is_bold(int l) const { return lane(manner_.bold, l) > 0; }

    // Gives a lane the next job. Without one it idles at the start, and never holds up the others.
    void load(int l) {
        if (waiting_.empty()) {
            for (Real* flag : {&manner_.busy, &manner_.wary, &manner_.bold}) set_lane(*flag, l, 0.0);
            if (kWidth<Real> > 1) return_to_start(l);
            return;
        }
        const Scaled& next = waiting_.front();
        waiting_ = waiting_.subspan(1);
        lanes_[l] = {.scaled = &next};
        write(method_.cost, l, next.cost);
        set_lane(manner_.busy, l, 1.0);
        set_lane(manner_.tolerance, l, next.scale * next.job->tolerance);
        begin(l, start_.bold);
    }

    // An attempt at the lane's job.
    void begin(int l, bool bold) {
        return_to_start(l);
        const std::vector<double>& cost = lanes_[l].scaled->cost;
        for (int j = 0; j < length(cost); ++j) set_lane(method_.dual[j], l, start_.dual[j] + cost[j]);
        lanes_[l].attempt = {};
        set_lane(manner_.bold, l, bold ? 1.0 : 0.0);
        set_lane(manner_.wary, l, kWidth<Real> == 1 ? 1.0 : 0.0);
    }

    void return_to_start(int l) {
        write(method_.point.x, l, start_.point.x);
        write(method_.point.s, l, start_.point.s);
        write(method_.point.z, l, start_.point.z);
        write(method_.primal, l, start_.primal);
        set_lane(method_.misfit, l, start_.misfit);
        set_lane(method_.last_error, l, 0.0);
    }

    // The last iterate is not always the best, least of all after a breakdown.
    void keep_best(int l, const Measures<Real>& m) {
        Lane& state = lanes_[l];
        const double error = lane(m.error, l) + (lane(manner_.tolerance, l) * lane(m.infeasibility, l) / kFeasible);
        const bool higher = lane(m.bound, l) > state.bound || lane(m.ray, l) > kClearRay;
        const bool closer = error < state.error;
        if (state.best_z && !higher) hand_in_z(l, method_.previous());
        if (state.best_x && !closer) hand_in_x(l, method_.previous());
        if (higher) state.bound = lane(m.bound, l);
        if (closer) state.error = error;
        state.best_z = higher;
        state.best_x = closer;
    }

    std::optional<Status> verdict(int l, const Measures<Real>& m) {
        const Scaled& scaled = *lanes_[l].scaled;
        Attempt& state = lanes_[l].attempt;
        Job& job = *scaled.job;
        const auto unscaled = [&](Real value) { return (lane(value, l) / scaled.scale) + scaled.constant; };
        const double infeasibility = lane(m.infeasibility, l);
        const double error = lane(m.error, l);
        ++job.iterations;
        if (lane(m.ray, l) > kClearRay) return Status::kEmpty;
        if (unscaled(m.bound) >= job.enough) return Status::kSolved;
        if (infeasibility < kFeasible && (error < lane(manner_.tolerance, l) || unscaled(m.value) <= job.futile)) {
            return Status::kSolved;
        }
        const double distance = std::max(error, lane(m.gap, l));
        const bool progressed = distance < 0.95 * state.progress ||
                                (infeasibility > kFeasible && infeasibility < 0.95 * state.infeasibility);
        state.progress = std::min(state.progress, distance);
        state.infeasibility = std::min(state.infeasibility, infeasibility);
        state.waited = progressed ? 0 : state.waited + 1;
        // Checking a direction takes a tenth of a step, and among lanes that is rarely needed.
        if (!progressed && !is_bold(l)) set_lane(manner_.wary, l, 1.0);
        if (!std::isfinite(error) || state.waited > (is_bold(l) ? kBoldPatience : kPatience) ||
            job.iterations >= kMostIterations)
            return Status::kStalled;
        return std::nullopt;
    }

    void unload(int l, Status status) {
        Lane& state = lanes_[l];
        Job& job = *state.scaled->job;
        job.status = status;
        job.bound = (state.bound / state.scaled->scale) + state.scaled->constant;
        job.error = state.error / state.scaled->scale;
        if (std::exchange(state.best_z, false)) hand_in_z(l, method_.point);
        if (std::exchange(state.best_x, false)) hand_in_x(l, method_.point);
    }

    void hand_in_x(int l, const Point<Real>& point) const {
        for (int j = 0; j < length(program_.given_column); ++j) {
            const int column = program_.given_column[j];
            if (column >= 0)
                lanes_[l].scaled->job->x[column] = program_.origin[column] + lane(point.column(program_, j), l);
        }
    }

    void hand_in_z(int l, const Point<Real>& point) const {
        const Scaled& scaled = *lanes_[l].scaled;
        for (int i = 0; i < program_.first_bound; ++i) {
            scaled.job->z[program_.given_row[i]] = lane(point.z[i], l) * program_.row_scale[i] / scaled.scale;
        }
    }

    const Program& program_;
    const Start& start_;
    std::span<const Scaled> waiting_;
    Method<Real> method_;
    std::array<Lane, kWidth<Real>> lanes_{};
    Manner<Real> manner_;
};

Start start_at(Method<double>& method, bool bold) {
    method.measure();
    return {.point = method.point, .primal = method.primal, .dual = method.dual, .misfit = method.misfit, .bold = bold};
}

// A cold start: x = 0, and s ∘ z = μ e with both along e. In each cone s is as large as the rows are there, or `least`.
void reset(const Program& program, Method<double>& method, double least, double mu) {
    std::vector<double>& s = method.point.s;
    std::vector<double>& z = method.point.z;
    std::ranges::fill(method.point.x, 0.0);
    std::ranges::fill(s, 0.0);
    method.cones().identity(s);
    std::fill(s.begin() + program.first_weight, s.end(), least);
    std::fill(z.begin() + program.first_weight, z.end(), kWeightBarrier * mu / least);
    const auto scale = [&](int first, int size) {
        double factor = least;
        for (int i = first; i < first + size; ++i) {
            factor = std::max(factor, std::abs(program.offset[i]));
        }
        for (int i = first; i < first + size; ++i) {
            z[i] = s[i] * mu / factor;
            s[i] *= factor;
        }
    };
    std::fill_n(z.begin(), program.equations, 0.0);
    for (const Cone& cone : program.second_order) scale(cone.row, cone.size);
    for (const Cone& cone : program.hermitian) scale(cone.row, cone.size);
    for (int i = program.first_inequality; i < program.first_weight; ++i) scale(i, 1);
    method.measure();
}

// Walks to the analytic centre, which is on the central path for a cost of zero. From there, any cost takes half the
// iterations of a cold start. It fails if the program has no interior. A thin one is worth a long walk, since a cold
// start would repeat that walk for every job.
std::optional<Point<double>> find_centre(const Program& program, const Analysis& analysis, const Stop& stop) {
    Method<double> method(program, analysis);
    reset(program, method, 0.1, kCentreMu);
    for (int iteration = 0; iteration < kMostIterations && !stop(); ++iteration) {
        const double step = method.step({.least_mu = kCentreMu, .tolerance = kCentreMu, .busy = 1, .wary = 1});
        const Measures<double> m = method.measure();
        if (m.ray > kClearRay || !std::isfinite(m.error)) break;
        if (m.infeasibility < kFeasible && step > 0.5) return std::move(method.point);
    }
    return std::nullopt;
}

// How far the cost ranges over the Dikin ellipsoid, given the Newton matrix at the centre.
double dikin_radius(Method<double>& method, std::vector<double> cost) {
    std::swap(method.cost, cost);
    const double spread = method.spread();
    std::swap(method.cost, cost);
    return std::sqrt(std::abs(spread) * kCentreMu);
}

// Where to begin, and each job on the scale that suits that point.
std::pair<Start, std::vector<Scaled>> prepare(const Program& program, const Analysis& analysis, std::span<Job> jobs,
                                              std::optional<Point<double>> centre) {
    Method<double> method(program, analysis);
    std::vector<Scaled> queue;
    const bool bold = centre && program.hermitian.empty();  // with those cones it saves no iterations
    if (centre) {
        method.point = std::move(*centre);
        method.measure();
        method.factorise();
        for (Job& job : jobs) {
            const double radius = dikin_radius(method, scaled(program, job, 1.0).cost);
            queue.push_back(scaled(program, job, (bold ? kBoldCost : kWarmCost) / std::max(1e-6 * job.unit, radius)));
        }
    } else {
        reset(program, method, 0.5, 1.0);
        for (Job& job : jobs) queue.push_back(scaled(program, job, kColdCost / job.unit));
    }
    return {start_at(method, bold), std::move(queue)};
}

void check(const Program& program, std::span<const Job> jobs) {
    for (const Job& job : jobs) {
        if (job.cost.size() != program.origin.size()) throw std::invalid_argument("the cost has the wrong length");
        if (!std::ranges::all_of(job.cost, [](double value) { return std::isfinite(value); })) {
            throw std::invalid_argument("the cost holds a number that is not finite");
        }
        if (!(job.unit > 0 && job.unit < kInfinity && job.tolerance >= 0)) {
            throw std::invalid_argument("the unit must be positive and finite, and the tolerance not negative");
        }
    }
}

}  // namespace

Solver::Solver(const Program& program, const Analysis& analysis) : program_(program), analysis_(analysis) {
    if (analysis.pattern != program.pattern) throw std::invalid_argument("the analysis is of another program");
}

void Solver::minimise(std::span<Job> jobs, const Stop& stop) {
    check(program_, jobs);
    for (Job& job : jobs) {
        std::ranges::copy(program_.origin, job.x.begin());
        std::ranges::fill(job.z, 0.0);
    }
    if (stop()) return;
    const auto [start, queue] = prepare(program_, analysis_, jobs, jobs.size() > 1 ? centre(stop) : std::nullopt);
    if (jobs.size() > 1) {
        Runner<Lanes>(program_, analysis_, start, queue).run(stop);
    } else {
        Runner<double>(program_, analysis_, start, queue).run(stop);
    }
}

std::optional<Point<double>> Solver::centre(const Stop& stop) {
    const std::scoped_lock lock(mutex_);
    if (!sought_) {
        centre_ = find_centre(program_, analysis_, stop);
        sought_ = centre_ || !stop();
    }
    return centre_;
}

}  // namespace conic
