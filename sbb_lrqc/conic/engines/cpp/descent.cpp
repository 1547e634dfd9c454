// The problem is  min cost · columns(x)  with c(x) = s, and s ≥ 0 or s = 0. Each iteration is a Newton step towards
//
//     ∇(cost − z · c) = 0,   c = s,   s z = μ,
//
// damped until its matrix is positive definite. It differs from the textbook method (Wächter and Biegler) in three
// ways:
//
// - A few slacks and duals may overshoot their bounds, and are clipped, so that they do not hold up all the others. On
//   congested networks that cuts the iterations from hundreds to tens.
// - There is no filter. A step is only cut short if it leaves the constraints far more violated than they were.
// - An inequality that is far from binding sleeps: its dual is 0, and it costs almost nothing until it comes near.
//
// The constants are for a cost of about 1 for each row of V, and for constraints whose slack is about 1 when far.
#include "descent.hpp"

#include <cmath>
#include <stdexcept>

#include "condensed.hpp"

namespace conic {
namespace {

constexpr double kFirstBarrier = 1e-2, kBarrierFall = 0.2;
constexpr double kWarmBarrier = 3;                      // times the μ that a warm start ended with
constexpr double kColdSlack = 1e-2, kWarmSlack = 1e-4;  // the least, for a constraint that has no dual yet
constexpr double kAsleep = 0.07, kAwake = 0.04;         // slacks, above and below which that changes
constexpr double kFirstDamping = 1, kLeastDamping = 1e-8, kMostDamping = 1e12;
constexpr double kToBoundary = 0.8;      // the most that a slack or a dual loses in one step
constexpr double kOvershooting = 0.003;  // the share of the constraints that may be clipped
constexpr double kMostOvershoot = 20;    // times the longest step that clips none
constexpr double kMostViolation = 10;    // times that before the step
constexpr double kMirror = 0.1;          // of a violation, that is its least slack, so that its dual grows gradually

// How far a point is from the central path, in shares of that path's duality gap.
struct Error {
    double step;   // the squared length of Newton's step, in the barrier problem's own norm
    double price;  // of the constraints' residuals, which do not harm the bound

    [[nodiscard]] double total() const { return step + price; }
};

class Descender {
public:
    Descender(const Factored& problem, const Widened& widened, Descent& descent)
        : problem_(problem),
          descent_(descent),
          entries_of_v_(problem.order * widened.width),
          x_(descent.x.begin(), descent.x.end()),
          z_(descent.z.begin(), descent.z.end()),
          s_(z_.size()),
          dx_(x_.size()),
          dz_(z_.size()),
          ds_(z_.size()),
          dc_(z_.size()),
          at_(problem, widened.width),
          matrix_(problem, widened),
          slopes_(problem.columns()),
          dual_(x_.size()),
          primal_(z_.size()) {}

    Status run(const Stop& stop) {
        start();
        for (; descent_.iterations < descent_.most_iterations; ++descent_.iterations) {
            measure();
            if (stop() || !factorise(stop)) return stop() ? Status::kStopped : Status::kStalled;
            const Error error = find_direction();
            if (!std::isfinite(error.total())) return Status::kStalled;
            if (error.total() < 3 || descent_.iterations + 1 == descent_.most_iterations) report();
            const bool near_path = error.total() < 1;
            const bool last_barrier = barrier_ <= final_barrier();
            if (near_path && last_barrier && error.step < descent_.closeness && settled()) return Status::kSolved;
            if (near_path && !last_barrier) {
                barrier_ = std::max(kBarrierFall * barrier_, final_barrier());
                find_direction();
            }
            take_step();
            choose_awake(near_path && barrier_ > final_barrier());
        }
        return Status::kStalled;
    }

private:
    [[nodiscard]] double degree() const { return std::max(length(awake_), 1); }
    [[nodiscard]] double path_gap() const { return barrier_ * degree(); }

    // With some room, so that a few constraints that wake do not call for another barrier.
    [[nodiscard]] double final_barrier() const {
        return path_gap() < 1.5 * descent_.gap ? barrier_ : descent_.gap / degree();
    }

    void start() {
        at_.move_to(x_);
        const bool cold = descent_.barrier == 0;
        const bool same_problem = descent_.damping > 0;
        barrier_ = cold ? kFirstBarrier : descent_.barrier;
        damping_ = same_problem ? descent_.damping : kFirstDamping;
        for (int i = problem_.equations; i < problem_.constraints(); ++i) {
            if (z_[i] > 0) {
                fit_slack(i);
            } else if (cold) {
                wake(i, kColdSlack);
            }
        }
        choose_awake(false);
        if (!same_problem) barrier_ = std::max(barrier_, descent_.gap / degree()) * (cold ? 1 : kWarmBarrier);
    }

    // To a dual from an earlier solve, whose constraint may have moved since.
    void fit_slack(int i) {
        const double value = at_.values[i];
        const double central = barrier_ / z_[i];
        s_[i] = value > central / 10 ? value : std::max(std::min(central, std::abs(value) + 1e-6), -kMirror * value);
        z_[i] = std::max(z_[i], 0.3 * barrier_ / s_[i]);
    }

    [[nodiscard]] bool may_sleep(int i, double slack) const { return problem_.optional[i] && at_.values[i] > slack; }

    void wake(int i, double least_slack) {
        s_[i] = std::max(std::abs(at_.values[i]), least_slack);
        z_[i] = barrier_ / s_[i];
    }

    // Constraints are sent to sleep only as the barrier falls, so that each barrier's problem stays the same.
    void choose_awake(bool send_to_sleep) {
        awake_.clear();
        for (int i = problem_.equations; i < problem_.constraints(); ++i) {
            if (send_to_sleep && may_sleep(i, kAsleep) && z_[i] * s_[i] < 30 * barrier_) z_[i] = 0;
            if (z_[i] <= 0 && !may_sleep(i, kAwake)) wake(i, kWarmSlack);
            if (z_[i] > 0) awake_.push_back(i);
        }
        at_.watch(z_);
    }

    // The residuals, and the Newton matrix.
    void measure() {
        for (int i = 0; i < length(z_); ++i) primal_[i] = at_.values[i] - s_[i];
        std::ranges::copy(descent_.cost, slopes_.begin());
        at_.subtract_slopes(z_, slopes_);
        std::ranges::fill(dual_, 0.0);
        at_.lift.add_gradient(slopes_, dual_);
        matrix_.assemble(at_, s_, z_, slopes_);
    }

    // With about the least damping that will do. It falls faster once it has fallen twice in a row.
    bool factorise(const Stop& stop) {
        ++falls_;
        damping_ = std::max(damping_ / (falls_ > 2 ? 10 : 3), kLeastDamping);
        while (damping_ < kMostDamping && !stop()) {
            ++descent_.factorisations;
            if (matrix_.factorise(damping_, stop, descent_.helpers)) return true;
            damping_ *= 5;
            falls_ = 0;
        }
        return false;
    }

    // Solves  J dx − ds + δ dz = −primal,  z ds + s dz = μ − s z,  H dx − Jᵀ dz = −dual.
    Error find_direction() {
        const Vector& weights = matrix_.weights;
        for (int i = 0; i < problem_.equations; ++i) dz_[i] = weights[i] * primal_[i];
        std::fill(dz_.begin() + problem_.equations, dz_.end(), 0.0);
        for (const int i : awake_) dz_[i] = weights[i] * (at_.values[i] - (barrier_ / z_[i]));
        std::ranges::fill(slopes_, 0.0);
        at_.subtract_slopes(dz_, slopes_);
        for (int j = 0; j < length(x_); ++j) dx_[j] = -dual_[j];
        at_.lift.add_gradient(slopes_, dx_);
        matrix_.solve(dx_);
        at_.along(dx_, dc_);
        for (int i = 0; i < length(z_); ++i) dz_[i] = -dz_[i] - (weights[i] * dc_[i]);
        for (const int i : awake_) ds_[i] = ((barrier_ - (s_[i] * dz_[i])) / z_[i]) - s_[i];

        // By the last equation, this is dxᵀ H dx.
        double step = std::abs(dot(dz_.data(), dc_.data(), length(z_)) - dot(dual_.data(), dx_.data(), length(x_)));
        for (const int i : awake_) step += ds_[i] * ds_[i] * z_[i] / s_[i];
        double price = 0;
        for (int i = 0; i < length(z_); ++i) price += std::abs((z_[i] + dz_[i]) * primal_[i]);
        return {.step = step / path_gap(), .price = price / path_gap()};
    }

    // Whether a short step means a solution. Damping shortens any step, and much of it is needed only at a saddle.
    [[nodiscard]] bool settled() const {
        const double held_back = damping_ * dot(dx_.data(), dx_.data(), entries_of_v_);
        const bool signs_hold = std::ranges::all_of(awake_, [&](int i) { return z_[i] + dz_[i] >= 0; });
        return signs_hold && damping_ < descent_.settled_damping && held_back < descent_.closeness * path_gap() / 10;
    }

    void report() {
        std::ranges::copy(x_, descent_.x.begin());
        std::ranges::copy(z_, descent_.z.begin());
        at_.predict_duals(z_, dz_, dx_, descent_.row_duals);
        descent_.barrier = barrier_;
        descent_.damping = damping_;
    }

    double step_length(const Vector& v, const Vector& dv) {
        blocked_.clear();
        for (const int i : awake_) {
            if (-dv[i] > kToBoundary * v[i]) blocked_.push_back(-kToBoundary * v[i] / dv[i]);
        }
        if (blocked_.empty()) return 1;
        const double most = std::min(1.0, kMostOvershoot * std::ranges::min(blocked_));
        const int clipped = static_cast<int>(kOvershooting * problem_.constraints());
        if (clipped >= length(blocked_)) return most;
        std::ranges::nth_element(blocked_, blocked_.begin() + clipped);
        return std::min(most, blocked_[clipped]);
    }

    void try_step(double step) {
        moved_ = x_;
        for (int j = 0; j < length(x_); ++j) moved_[j] += step * dx_[j];
        at_.move_to(moved_);
    }

    // Priced by the greater of each dual's values before and after the step.
    [[nodiscard]] double violation(double dual_step) const {
        double sum = 0;
        for (int i = 0; i < length(z_); ++i) {
            const double miss = i < problem_.equations ? std::abs(at_.values[i]) : std::max(-at_.values[i], 0.0);
            sum += miss * std::max(std::abs(z_[i]), std::abs(z_[i] + (dual_step * dz_[i])));
        }
        return sum;
    }

    void take_step() {
        double step = step_length(s_, ds_);
        const double dual_step = step_length(z_, dz_);
        const double allowed = kMostViolation * (violation(dual_step) + path_gap());
        try_step(step);
        for (int tries = 0; tries < 8 && !(violation(dual_step) <= allowed); ++tries) {
            step /= 2;
            try_step(step);
        }
        x_.swap(moved_);
        for (int i = 0; i < problem_.equations; ++i) z_[i] += dual_step * dz_[i];
        for (const int i : awake_) {
            const double value = at_.values[i];
            s_[i] = std::max({s_[i] + (step * ds_[i]), (1 - kToBoundary) * s_[i], -kMirror * value});
            if (value > s_[i] / 2) s_[i] = value;  // a constraint that holds well needs no residual
            z_[i] = std::max({z_[i] + (dual_step * dz_[i]), (1 - kToBoundary) * z_[i], 1e-3 * barrier_ / s_[i]});
        }
    }

    const Factored& problem_;
    Descent& descent_;
    int entries_of_v_;
    Vector x_, z_, s_;
    Vector dx_, dz_, ds_, dc_;  // the direction, with dc = J dx
    double barrier_ = 0, damping_ = 0;
    int falls_ = 0;
    std::vector<int> awake_;  // of the inequalities and cones
    Constraints at_;
    Condensed matrix_;
    Vector slopes_, dual_, primal_;  // in the columns, and the residuals of the first two equations above
    Vector moved_, blocked_;
};

}  // namespace

void descend(const Factored& problem, const Widened& widened, Descent& descent, const Stop& stop) {
    if (widened.order != problem.order || widened.nodes != problem.pattern) {
        throw std::invalid_argument("the analysis is of another problem");
    }
    if (length(descent.x) != widened.analysis.pattern.variables || length(descent.z) != problem.constraints() ||
        length(descent.cost) != problem.columns() || length(descent.row_duals) != problem.rows()) {
        throw std::invalid_argument("the arrays do not fit the problem");
    }
    descent.status = Descender(problem, widened, descent).run(stop);
}

}  // namespace conic
