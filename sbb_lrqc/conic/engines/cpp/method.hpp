// One iterate of the primal-dual interior-point method in each lane, and Mehrotra's predictor-corrector step.
//
// The primal is  min cᵀx  with G x + h = s in the cones.  The dual is  max −hᵀz  with Gᵀz = c and z in the cones.
// Iterates stay inside the cones, and meet the equations only in the limit.
//
// On a large network, some cone or other cuts every step short. So a **bold** step goes on past the first boundary, and
// the cones that it would leave are clipped. Later steps remove the residuals which that brings.
#pragma once

#include <vector>

#include "newton.hpp"

namespace conic {

template <class Real> struct Measures {
    Real value;          // cᵀx
    Real bound;          // what z proves over the box, rounding apart
    Real ray;            // the same for c = 0, relative to its terms: above zero, the program is empty
    Real infeasibility;  // the largest primal residual
    Real gap;            // sᵀz
    Real error;          // how far the bound may be from the optimum
};

// How each lane is to step. A flag is 0 or 1.
template <class Real> struct Manner {
    Real least_mu{}, tolerance{};
    Real busy{};  // an idle lane stays where it is
    Real wary{};  // its direction is checked
    Real bold{};  // it may overshoot
};

template <class Real> class Method {
public:
    using Vector = std::vector<Real>;

    Method(const Program& program, const Analysis& analysis)
        : point(program),
          cost(program.lower.size()),
          primal(program.first_weight),
          dual(program.lower.size()),
          program_(program),
          cones_(program, point, primal),
          weights_(program, point, dual),
          newton_(program, analysis),
          direction_(program),
          dy_(program.equations) {}

    Point<Real> point;
    Vector cost;
    Vector primal, dual;  // the residuals G x + h − s and c − Gᵀz, as of `measure`
    Real misfit{};        // zᵀ primal, likewise
    Real last_error{};    // likewise

    Cones<Real>& cones() { return cones_; }

    // The point before the latest step.
    const Point<Real>& previous() const { return direction_; }

    Measures<Real> measure() {
        const auto& [x, s, z] = point;
        Measures<Real> m{};
        Real size = constant<Real>(1e-300);
        Real priced{};
        std::fill_n(primal.begin(), program_.equations, Real{});
        weights_.add_product([&](int k) { return point.s[weight_row(k)]; }, primal);
        for (int i = 0; i < program_.first_weight; ++i) {
            const Real by_weights = i < program_.equations ? primal[i] : Real{};
            const Real residual = primal[i] =
                program_.matrix.times(i, x.data()) + by_weights + program_.offset[i] - s[i];
            m.infeasibility = max(m.infeasibility, abs(residual) * (i < program_.equations ? strictness(i) : 1.0));
            priced += z[i] * residual;
            m.gap += z[i] * s[i];
            if (i >= program_.first_bound) continue;
            m.bound -= program_.offset[i] * z[i];
            size += abs(z[i]);
        }
        m.ray = m.bound;
        // The box is treated exactly, in place of the bounds' own duals.
        const auto add_column = [&](int j, Real value, Real by_rows, Real by_bounds) {
            dual[j] = cost[j] - by_rows - by_bounds;
            m.bound += least(j, cost[j] - by_rows);
            m.ray += least(j, -by_rows);
            m.value += cost[j] * value;
        };
        for (int j = 0; j < length(x); ++j) {
            const auto [by_rows, by_bounds] = prices(j);
            add_column(j, x[j], by_rows, by_bounds);
        }
        weights_.each_price(z, [&](int k, Real price) {
            const int row = weight_row(k);
            add_column(weight_column(k), point.s[row], price, point.z[row]);
            m.gap += point.s[row] * point.z[row];
        });
        m.ray /= size;
        misfit = priced;
        m.error = last_error = abs(m.value - m.bound - misfit) + abs(misfit);
        return m;
    }

    // One step. Returns the shorter of the primal and the dual step length.
    Real step(const Manner<Real>& manner) {
        const Real one = constant<Real>(1.0);
        const Prediction predicted = predict(manner.bold > 0 ? kBoldPredictor * one : one);
        // After a short predictor the point is far from the central path, and should stay further inside.
        const Real fraction = 0.9 + (0.09 * min(predicted.steps.primal, predicted.steps.dual));
        Steps<Real> longest = correct(correction(predicted, manner), 1 / fraction);
        const Real allowed = kInaccuracy * max(manner.tolerance, predicted.gap / 10);
        for (int round = 0; round < kMostRefinements && any(manner.wary > 0); ++round) {
            find_misses();
            if (!any(manner.wary * inaccuracy() > allowed)) break;
            longest = refine(1 / fraction);
        }
        // Clipping leaves residuals, which the last few steps must remove.
        const auto overshoots = manner.bold * predicted.gap > kLanding * manner.tolerance;
        const Steps<Real> taken = longest.times(fraction * (overshoots ? kOvershoot * one : one));
        move(taken.times(manner.busy), overshoots ? kLeastKept * one : Real{});
        return min(taken.primal, taken.dual);
    }

    void factorise() { newton_.factorise(cones_, weights_, direction_.x, dy_); }

    // cᵀ (Gᵀ M G)⁻¹ c, within the equations and as of `factorise`.
    Real spread() {
        const auto of_weight = [&](int k) { return cost[weight_column(k)]; };
        std::copy_n(cost.begin(), program_.variables(), direction_.x.begin());
        std::ranges::fill(dy_, Real{});
        weights_.eliminate(of_weight, dy_);
        newton_.solve(direction_.x, dy_);
        Real sum = dot(cost.data(), direction_.x.data(), program_.variables());
        weights_.each_price(
            dy_, [&](int k, Real price) { sum += of_weight(k) * weights_.inverse(k) * (of_weight(k) - price); });
        return sum;
    }

private:
    static constexpr double kInaccuracy = 0.1;  // of the tolerance, from which a direction is refined
    static constexpr int kMostRefinements = 2;

    // A bold step goes this many times as far as the first boundary, and its predictor counts as this much longer.
    static constexpr double kOvershoot = 5, kBoldPredictor = 2;
    static constexpr double kLeastKept = 0.2;  // of each cone's distance from its boundary, in such a step
    static constexpr double kLanding = 3;      // tolerances: a smaller gap ends the overshooting
    static constexpr double kLastGap = 0.6;    // of the tolerance. Below it, a bold solve cannot shed its residuals
    // Nor can it if the gap runs far ahead of the error. So below this share of that, a step keeps some of the gap.
    static constexpr double kGapToError = 0.03, kHeldGap = 0.3;

    struct Prediction {
        Steps<Real> steps;
        Real gap, left;  // sᵀz now, and the fraction of it that those steps would leave
    };

    // The Newton direction straight for the optimum, whose steps count as `stretch` times as long.
    Prediction predict(Real stretch) {
        start();
        factorise();
        newton_.solve(direction_.x, dy_);
        Gap<Real> gap{.now = constant<Real>(1e-300)};
        const Steps<Real> of_weights = weights_.predict(dy_, constant<Real>(1.0), gap, direction_);
        const Steps<Real> steps = cones_.predict(gap, direction_).within(of_weights).times(stretch);
        return {steps, gap.now, min(gap.after(steps) / gap.now, constant<Real>(1.0))};
    }

    // The less the predictor achieves, the more the corrector centres, and the less it trusts the second-order term.
    Correction<Real> correction(const Prediction& p, const Manner<Real>& manner) const {
        const auto [primal_step, dual_step] = p.steps;
        const Real sigma = max(p.left * p.left, 0.1 * (1 - min(primal_step, dual_step)));
        // The gap may not fall below the price of the residual that will be left. So in an empty program z grows to a
        // ray.
        const Real unmet = (1 - primal_step) * -misfit;
        const Real behind_error = min(kGapToError * last_error, kHeldGap * p.gap);
        const Real least_gap = max(unmet, manner.bold * max(kLastGap * manner.tolerance, behind_error));
        const double degree = std::max(cones_.degree() + (kWeightBarrier * program_.weights()), 1.0);
        const Real mu = max(max(sigma * p.gap, least_gap) / degree, manner.least_mu);
        return {mu, min(6 * primal_step * dual_step, constant<Real>(1.0))};
    }

    // Finds the direction, and the longest steps along it of up to `most`.
    Steps<Real> correct(Correction<Real> correction, Real most) {
        start();
        cones_.aim(correction, direction_);
        weights_.aim(correction, dy_, direction_);
        newton_.solve(direction_.x, dy_);
        for (int i = 0; i < program_.equations; ++i) direction_.z[i] = -dy_[i];
        return cones_.correct(correction, most, direction_).within(weights_.correct(dy_, most, direction_));
    }

    // A round of iterative refinement, towards A dx = −primal and Gᵀ dz = dual. It starts from `find_misses`.
    Steps<Real> refine(Real most) {
        Point<Real>& d = direction_;
        weights_.eliminate([&](int k) { return dx_[weight_column(k)]; }, dy_);
        newton_.solve(dx_, dy_);
        for (int j = 0; j < length(d.x); ++j) d.x[j] += dx_[j];
        for (int i = 0; i < length(dy_); ++i) d.z[i] -= dy_[i];
        return cones_.refine(dx_, most, d).within(weights_.refine(dx_, dy_, most, d));
    }

    // What the direction misses those two equations by, as the right side of a Newton system.
    void find_misses() {
        const Point<Real>& d = direction_;
        dx_.resize(dual.size());
        for (int j = 0; j < length(d.x); ++j) dx_[j] = program_.transposed.times(j, d.z.data()) - dual[j];
        weights_.each_price(d.z, [&](int k, Real price) {
            dx_[weight_column(k)] = price + d.z[weight_row(k)] - dual[weight_column(k)];
        });
        for (int i = 0; i < length(dy_); ++i) dy_[i] = -primal[i] - program_.matrix.times(i, d.x.data());
        weights_.add_product([&](int k) { return -d.s[weight_row(k)]; }, dy_);
    }

    // The Newton system's right side, without the cones' part.
    void start() {
        for (int j = 0; j < program_.variables(); ++j) direction_.x[j] = -dual[j];
        for (int i = 0; i < length(dy_); ++i) dy_[i] = -primal[i];
    }

    // A variable's entry of Gᵀz: from the rows, and from its bounds, which come last.
    std::pair<Real, Real> prices(int j) const {
        const Sparse& g = program_.transposed;
        Real by_rows{};
        Real by_bounds{};
        int end = g.starts[j + 1];
        for (; end > g.starts[j] && g.items[end - 1] >= program_.first_bound; --end) {
            by_bounds += g.values[end - 1] * point.z[g.items[end - 1]];
        }
        for (int e = g.starts[j]; e < end; ++e) by_rows += g.values[e] * point.z[g.items[e]];
        return {by_rows, by_bounds};
    }

    // Rows are scaled to a length of 1. In one that was very long, a residual that looks like none may be a whole load.
    [[nodiscard]] double strictness(int row) const {
        const double length = 1 / program_.row_scale[row];
        return std::max(1.0, std::min(1e-8 * length * length, length / 10));
    }

    [[nodiscard]] int weight_row(int k) const { return program_.first_weight + k; }
    [[nodiscard]] int weight_column(int k) const { return program_.variables() + k; }

    [[nodiscard]] Real least(int j, Real slope) const {
        return min(slope * program_.lower[j], slope * program_.upper[j]);
    }

    // What the direction's misses would take from the bound and add to the value.
    [[nodiscard]] Real inaccuracy() const {
        Real loss{};
        for (int j = 0; j < length(dx_); ++j) loss -= (dx_[j] * point.column(program_, j)) + least(j, -dx_[j]);
        return abs(loss) + abs(dot(point.z.data(), dy_.data(), length(dy_)));
    }

    // Along the direction, whose place the old point takes. Each cone keeps the share `kept` of its room.
    void move(Steps<Real> steps, Real kept) {
        Point<Real>& d = direction_;
        for (int j = 0; j < length(d.x); ++j) d.x[j] = point.x[j] + (steps.primal * d.x[j]);
        for (int i = 0; i < program_.equations; ++i) d.z[i] = point.z[i] + (steps.dual * d.z[i]);
        cones_.move(point.s, steps.primal, kept, d.s);
        cones_.move(point.z, steps.dual, kept, d.z);
        std::swap(point, d);
    }

    const Program& program_;
    Cones<Real> cones_;
    Weights<Real> weights_;
    Newton<Real> newton_;
    Point<Real> direction_;
    Vector dx_, dy_;  // unknowns of the Newton system, beside the direction's own x
};

}  // namespace conic
