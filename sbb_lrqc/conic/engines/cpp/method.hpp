// One iterate of the primal-dual interior-point method in each lane, and Mehrotra's predictor-corrector step.
//
// The primal is  min cᵀx  with G x + h = s in the cones.  The dual is  max −hᵀz  with Gᵀz = c and z in the cones.
// Iterates stay inside the cones, and meet the equations only in the limit.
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

template <class Real> class Method {
public:
    using Vector = std::vector<Real>;

    Method(const Program& program, const Split& split)
        : point(program),
          cost(program.variables()),
          primal(program.rows()),
          dual(program.variables()),
          program_(program),
          cones_(program, point, primal),
          newton_(program, split),
          direction_(program),
          dy_(program.equations) {}

    Point<Real> point;
    Vector cost;
    Vector primal, dual;  // the residuals G x + h − s and c − Gᵀz, as of `measure`
    Real misfit{};        // zᵀ primal, likewise

    Cones<Real>& cones() { return cones_; }

    Measures<Real> measure() {
        const auto& [x, s, z] = point;
        Measures<Real> m{};
        Real size = constant<Real>(1e-300);
        Real priced{};
        for (int i = 0; i < program_.rows(); ++i) {
            const Real residual = primal[i] = program_.matrix.times(i, x.data()) + program_.offset[i] - s[i];
            m.infeasibility = max(m.infeasibility, abs(residual) * (i < program_.equations ? strictness(i) : 1.0));
            priced += z[i] * residual;
            m.gap += z[i] * s[i];
            if (i >= program_.first_bound) continue;
            m.bound -= program_.offset[i] * z[i];
            size += abs(z[i]);
        }
        m.ray = m.bound;
        // The box is treated exactly, in place of the bounds' own duals.
        for (int j = 0; j < length(x); ++j) {
            const auto [by_rows, by_bounds] = prices(j);
            dual[j] = cost[j] - by_rows - by_bounds;
            m.bound += least(j, cost[j] - by_rows);
            m.ray += least(j, -by_rows);
            m.value += cost[j] * x[j];
        }
        m.ray /= size;
        misfit = priced;
        m.error = abs(m.value - m.bound - misfit) + abs(misfit);
        return m;
    }

    // One step, which aims at a μ no lower than `least_mu`. An idle lane has a `share` of 0, and the others of 1.
    // Only the `wary` lanes have their direction checked. Returns the shorter of the primal and the dual step length.
    Real step(Real least_mu, Real tolerance, Real share, Real wary) {
        const Prediction predicted = predict();
        // After a short predictor the point is far from the central path, and should stay further inside.
        const Real fraction = 0.9 + (0.09 * min(predicted.steps.primal, predicted.steps.dual));
        Steps<Real> longest = correct(correction(predicted, least_mu), 1 / fraction);
        const Real allowed = kInaccuracy * max(tolerance, predicted.gap / 10);
        for (int round = 0; round < kMostRefinements && any(wary > 0) && any(wary * inaccuracy() > allowed); ++round) {
            longest = refine(1 / fraction);
        }
        advance(point.x, share * fraction * longest.primal, direction_.x);
        advance(point.s, share * fraction * longest.primal, direction_.s);
        advance(point.z, share * fraction * longest.dual, direction_.z);
        return fraction * min(longest.primal, longest.dual);
    }

    void factorise() { newton_.factorise(cones_, direction_.x); }

    // cᵀ (Gᵀ M G)⁻¹ c, within the equations and as of `factorise`.
    Real spread() {
        direction_.x = cost;
        std::ranges::fill(dy_, Real{});
        newton_.solve(direction_.x, dy_);
        return dot(cost.data(), direction_.x.data(), length(cost));
    }

private:
    static constexpr double kInaccuracy = 0.1;  // of the tolerance, from which a direction is refined
    static constexpr int kMostRefinements = 2;

    struct Prediction {
        Steps<Real> steps;
        Real gap, left;  // sᵀz now, and the fraction of it that those steps would leave
    };

    // The Newton direction straight for the optimum.
    Prediction predict() {
        start();
        factorise();
        newton_.solve(direction_.x, dy_);
        Gap<Real> gap{.now = constant<Real>(1e-300)};
        const Steps<Real> steps = cones_.predict(direction_.x, gap);
        return {steps, gap.now, min(gap.after(steps) / gap.now, constant<Real>(1.0))};
    }

    // The less the predictor achieves, the more the corrector centres, and the less it trusts the second-order term.
    Correction<Real> correction(const Prediction& p, Real least_mu) const {
        const auto [primal_step, dual_step] = p.steps;
        const Real sigma = max(p.left * p.left, 0.1 * (1 - min(primal_step, dual_step)));
        // The gap may not fall below the price of the residual that will be left. So in an empty program z grows to a
        // ray.
        const Real unmet = (1 - primal_step) * -misfit;
        const Real mu = max(max(sigma * p.gap, unmet) / std::max(cones_.degree(), 1.0), least_mu);
        return {mu, min(6 * primal_step * dual_step, constant<Real>(1.0))};
    }

    // Finds the direction, and the longest steps along it of up to `most`.
    Steps<Real> correct(Correction<Real> correction, Real most) {
        start();
        cones_.aim(correction, direction_.x);
        newton_.solve(direction_.x, dy_);
        for (int i = 0; i < program_.equations; ++i) direction_.z[i] = -dy_[i];
        return cones_.correct(correction, most, direction_);
    }

    // A round of iterative refinement, towards A dx = −primal and Gᵀ dz = dual.
    Steps<Real> refine(Real most) {
        Point<Real>& d = direction_;
        dx_.resize(program_.variables());
        for (int j = 0; j < length(dx_); ++j) dx_[j] = program_.transposed.times(j, d.z.data()) - dual[j];
        for (int i = 0; i < length(dy_); ++i) dy_[i] = -primal[i] - program_.matrix.times(i, d.x.data());
        newton_.solve(dx_, dy_);
        for (int j = 0; j < length(dx_); ++j) d.x[j] += dx_[j];
        for (int i = 0; i < length(dy_); ++i) d.z[i] -= dy_[i];
        return cones_.refine(dx_, most, d);
    }

    // The Newton system's right side, without the cones' part.
    void start() {
        for (int j = 0; j < length(dual); ++j) direction_.x[j] = -dual[j];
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

    [[nodiscard]] Real least(int j, Real slope) const {
        return min(slope * program_.lower[j], slope * program_.upper[j]);
    }

    // What the direction's own residuals would take from the bound and add to the value.
    [[nodiscard]] Real inaccuracy() const {
        Real loss{};
        for (int j = 0; j < program_.variables(); ++j) {
            const Real residual = dual[j] - program_.transposed.times(j, direction_.z.data());
            loss += (residual * point.x[j]) - least(j, residual);
        }
        Real missed{};
        for (int i = 0; i < program_.equations; ++i) {
            missed += point.z[i] * (primal[i] + program_.matrix.times(i, direction_.x.data()));
        }
        return abs(loss) + abs(missed);
    }

    static void advance(Vector& v, Real step, const Vector& dv) {
        for (int i = 0; i < length(v); ++i) v[i] += step * dv[i];
    }

    const Program& program_;
    Cones<Real> cones_;
    Newton<Real> newton_;
    Point<Real> direction_;
    Vector dx_, dy_;  // unknowns of the Newton system, beside the direction's own x
};

}  // namespace conic
