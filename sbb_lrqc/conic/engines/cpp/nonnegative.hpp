// The inequalities s ≥ 0. Their scaling is M = z / s. cones.hpp says what each method is for.
//
// They are most of the rows, and a solve waits for memory rather than for arithmetic. So each method makes one pass,
// and works out again what it could have stored.
#pragma once

#include <algorithm>
#include <vector>

#include "assembler.hpp"
#include "point.hpp"

namespace conic {

template <class Real> class Nonnegative {
public:
    using Vector = std::vector<Real>;

    Nonnegative(const Program& program, const Point<Real>& point, const Vector& primal)
        : g_(program.matrix),
          s_(point.s),
          z_(point.z),
          primal_(primal),
          first_(program.first_inequality),
          end_(program.first_weight) {}

    [[nodiscard]] int degree() const { return end_ - first_; }

    void identity(double* v) const { std::fill(v + first_, v + end_, 1.0); }

    void linearise(Assembler<Real>& assembler, Vector& right) const {
        for (int i = first_; i < end_; ++i) {
            const Real scaling = z_[i] / s_[i];
            assembler.add_row(i, scaling);
            add_row(g_, i, -z_[i] - (scaling * primal_[i]), right);
        }
    }

    // Leaves the predictor's ds dz in `d.z`.
    Steps<Real> predict(Real most, Gap<Real>& total, Point<Real>& d) const {
        Steps<Real> rate{1 / most, 1 / most};
        Gap<Real> gap = total;
        for (int i = first_; i < end_; ++i) {
            const Real ds = primal_[i] + g_.times(i, d.x.data());
            const Real growth = ds / s_[i];
            const Real dz = -z_[i] * (1 + growth);
            d.z[i] = ds * dz;
            gap.add(s_[i], z_[i], ds, dz);
            rate = {max(rate.primal, -growth), max(rate.dual, 1 + growth)};
        }
        total = gap;
        return {1 / rate.primal, 1 / rate.dual};
    }

    void aim(Correction<Real> correction, Point<Real>& d) const {
        for (int i = first_; i < end_; ++i) add_row(g_, i, dual_change(i, correction, d.z[i], primal_[i]), d.x);
    }

    Steps<Real> correct(Correction<Real> correction, Real most, Point<Real>& d) const {
        Steps<Real> rate{1 / most, 1 / most};
        for (int i = first_; i < end_; ++i) {
            const Real ds = primal_[i] + g_.times(i, d.x.data());
            const Real dz = dual_change(i, correction, d.z[i], ds);
            rate = {max(rate.primal, -ds / s_[i]), max(rate.dual, -dz / z_[i])};
            d.s[i] = ds;
            d.z[i] = dz;
        }
        return {1 / rate.primal, 1 / rate.dual};
    }

    Steps<Real> refine(const Vector& dx, Real most, Point<Real>& d) const {
        Steps<Real> rate{1 / most, 1 / most};
        for (int i = first_; i < end_; ++i) {
            const Real ds = g_.times(i, dx.data());
            d.s[i] += ds;
            d.z[i] -= z_[i] / s_[i] * ds;
            rate = {max(rate.primal, -d.s[i] / s_[i]), max(rate.dual, -d.z[i] / z_[i])};
        }
        return {1 / rate.primal, 1 / rate.dual};
    }

private:
    Real dual_change(int i, Correction<Real> correction, Real second_order, Real ds) const {
        const Real pull = correction.mu - (correction.weight * second_order);
        return ((pull - (z_[i] * ds)) / s_[i]) - z_[i];
    }

    const Sparse& g_;
    const Vector &s_, &z_, &primal_;
    int first_, end_;
};

}  // namespace conic
