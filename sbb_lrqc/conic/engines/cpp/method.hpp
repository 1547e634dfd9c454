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

    Method(const Program& program, const Analysis& analysis)
        : point(program),
          cost(program.variables()),
          primal(program.rows()),
          dual(program.variables()),
          program_(program),
          cones_(program),
          newton_(program, analysis, cones_),
          predictor_(program),
          direction_(program),
          base_(program.rows()),
          reduced_(program.variables()) {}

    Point<Real> point;
    Vector cost;
    Vector primal, dual;  // the residuals G x + h − s and c − Gᵀz, as of `measure`

    Cones<Real>& cones() { return cones_; }
    Newton<Real>& newton() { return newton_; }

    Measures<Real> measure() {
        const auto& [x, s, z] = point;
        Measures<Real> m{};
        Real misfit{};
        for (int i = 0; i < program_.rows(); ++i) {
            primal[i] = program_.matrix.times(i, x.data()) + program_.offset[i] - s[i];
            m.infeasibility = max(m.infeasibility, abs(primal[i]) * (i < program_.equations ? strictness(i) : 1.0));
            misfit += z[i] * primal[i];
            m.gap += z[i] * s[i];
        }
        for (int j = 0; j < length(x); ++j) reduced_[j] = dual[j] = cost[j] - program_.transposed.times(j, z.data());

        // The box is treated exactly, in place of the bounds' own duals.
        for (int i = program_.first_bound; i < program_.rows(); ++i) {
            const int e = program_.matrix.starts[i];
            reduced_[program_.matrix.items[e]] += program_.matrix.values[e] * z[i];
        }
        Real size = constant<Real>(1e-300);
        for (int i = 0; i < program_.first_bound; ++i) {
            m.bound -= program_.offset[i] * z[i];
            size += abs(z[i]);
        }
        m.ray = m.bound;
        for (int j = 0; j < length(x); ++j) {
            m.bound += least(j, reduced_[j]);
            m.ray += least(j, reduced_[j] - cost[j]);
        }
        m.ray /= size;
        m.value = dot(cost.data(), x.data(), length(x));
        m.error = abs(m.value - m.bound - misfit) + abs(misfit);
        return m;
    }

    // One step, which aims at a μ no lower than `least_mu`. An idle lane has a `share` of 0, and the others of 1.
    // Returns the shorter of the primal and the dual step length.
    Real step(Real least_mu, Real tolerance, Real share) {
        newton_.factorise(point);
        const Prediction predicted = predict();
        correct(predicted, least_mu);
        refine(kInaccuracy * max(tolerance, predicted.gap / 10), share);

        // After a short predictor the point is far from the central path, and should stay further inside.
        const auto [primal_step, dual_step] = lengths(direction_, 0.9 + (0.09 * min(predicted.primal, predicted.dual)));
        advance(point.x, share * primal_step, direction_.x);
        advance(point.s, share * primal_step, direction_.s);
        advance(point.z, share * dual_step, direction_.z);
        return min(primal_step, dual_step);
    }

private:
    static constexpr double kInaccuracy = 0.1;  // of the tolerance, from which a direction is refined
    static constexpr int kMostRefinements = 2;

    struct Prediction {
        Real primal, dual;  // step lengths
        Real gap, left;     // sᵀz now, and the fraction of it that those steps would leave
    };

    // The Newton direction straight for the optimum.
    Prediction predict() {
        for (int i = 0; i < program_.rows(); ++i) base_[i] = i < program_.equations ? Real{} : -point.z[i];
        cones_.subtract_scaled(primal, base_);
        start(predictor_);
        newton_.complete(primal, dual, predictor_);
        const auto [primal_step, dual_step] = lengths(predictor_, constant<Real>(1.0));
        const Real gap = gap_after(Real{}, Real{});
        return {primal_step, dual_step, gap, min(gap_after(primal_step, dual_step) / gap, constant<Real>(1.0))};
    }

    // The less the predictor achieves, the more this direction centres, and the less it trusts the second-order term.
    void correct(const Prediction& p, Real least_mu) {
        const Real sigma = max(p.left * p.left, 0.1 * (1 - min(p.primal, p.dual)));
        // The gap may not fall below the price of the residual that will be left. So in an empty program z grows to a
        // ray.
        const Real unmet = (1 - p.primal) * -dot(point.z.data(), primal.data(), program_.rows());
        const Real mu = max(max(sigma * p.gap, unmet) / std::max(cones_.degree(), 1.0), least_mu);
        const Real weight = min(6 * p.primal * p.dual, constant<Real>(1.0));
        start(direction_);
        cones_.add_correction(mu, weight, predictor_.s, predictor_.z, direction_.z);
        newton_.complete(primal, dual, direction_);
    }

    void refine(Real allowed, Real share) {
        for (int round = 0; round < kMostRefinements && any(share * inaccuracy() > allowed); ++round) {
            newton_.complete(primal, dual, direction_);
        }
    }

    // Rows are scaled to a length of 1. In one that was very long, a residual that looks like none may be a whole load.
    [[nodiscard]] double strictness(int row) const {
        const double length = 1 / program_.row_scale[row];
        return std::max(1.0, std::min(1e-8 * length * length, length / 10));
    }

    [[nodiscard]] Real least(int j, Real slope) const {
        return min(slope * program_.lower[j], slope * program_.upper[j]);
    }

    // The direction that has dx = 0.
    void start(Point<Real>& d) const {
        std::ranges::fill(d.x, Real{});
        std::copy(primal.begin() + program_.equations, primal.end(), d.s.begin() + program_.equations);
        d.z = base_;
    }

    // The primal and the dual step, up to 1, that go `fraction` of the way to the boundary.
    std::pair<Real, Real> lengths(const Point<Real>& d, Real fraction) const {
        const Real most = 1 / fraction;
        return {fraction * cones_.longest_step(point.s, d.s, most), fraction * cones_.longest_step(point.z, d.z, most)};
    }

    // sᵀz after these steps along the predictor.
    Real gap_after(Real primal_step, Real dual_step) const {
        Real gap = constant<Real>(1e-300);
        for (int i = program_.equations; i < program_.rows(); ++i) {
            gap += (point.s[i] + (primal_step * predictor_.s[i])) * (point.z[i] + (dual_step * predictor_.z[i]));
        }
        return gap;
    }

    // What the direction's own residuals would take from the bound and add to the value.
    [[nodiscard]] Real inaccuracy() const {
        Real loss{};
        for (int j = 0; j < program_.variables(); ++j) {
            const Real residual = dual[j] - program_.transposed.times(j, direction_.z.data());
            loss += (residual * point.x[j]) - least(j, residual);
        }
        Real misfit{};
        for (int i = 0; i < program_.equations; ++i) {
            misfit += point.z[i] * (primal[i] + program_.matrix.times(i, direction_.x.data()));
        }
        return abs(loss) + abs(misfit);
    }

    static void advance(Vector& v, Real step, const Vector& dv) {
        for (int i = 0; i < length(v); ++i) v[i] += step * dv[i];
    }

    const Program& program_;
    Cones<Real> cones_;
    Newton<Real> newton_;
    Point<Real> predictor_, direction_;
    Vector base_;  // dz of the predictor, for dx = 0
    Vector reduced_;
};

}  // namespace conic
