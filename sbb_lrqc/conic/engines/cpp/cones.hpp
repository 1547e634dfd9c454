// The product of all cones, at one point. Vectors span all rows, and each kind of cone touches only its own.
//
// With r the primal residual, a change dx gives ds = r + G dx. Near the central path s ∘ z = μ e, that asks for
// dz = −z − M ds + a correction, where M is the scaling. The Newton system's right side has Gᵀ times the dz of dx = 0.
#pragma once

#include <vector>

#include "hermitian.hpp"
#include "nonnegative.hpp"
#include "second_order.hpp"

namespace conic {

template <class Real> class Cones {
public:
    using Vector = std::vector<Real>;

    Cones(const Program& program, const Point<Real>& point, const Vector& primal)
        : g_(program.matrix),
          point_(point),
          primal_(primal),
          first_(program.equations),
          first_hermitian_(program.hermitian.empty() ? program.first_inequality : program.hermitian.front().row),
          end_(program.first_inequality),
          second_order_(program),
          hermitian_(program),
          nonnegative_(program, point, primal),
          base_(end_),
          ds_(end_),
          dz_(end_) {}

    // sᵀz / μ on the central path.
    [[nodiscard]] int degree() const { return second_order_.degree() + hermitian_.degree() + nonnegative_.degree(); }

    // Writes e into a vector of zeros.
    void identity(std::vector<double>& v) {
        each_curved([&](auto& cones) { cones.identity(v.data()); });
        nonnegative_.identity(v.data());
    }

    // Finds M, adds Gᵀ M G to the Newton matrix, and adds to the predictor's right side.
    void linearise(Assembler<Real>& assembler, Vector& right) {
        each_curved([&](auto& cones) { cones.scale(point_.s.data(), point_.z.data(), assembler); });
        for (int i = first_; i < end_; ++i) base_[i] = -point_.z[i];
        subtract_scaled(primal_, base_);
        for (int i = first_; i < end_; ++i) add_row(g_, i, base_[i], right);
        nonnegative_.linearise(assembler, right);
    }

    // Follows the predictor's dx, for steps of up to 1. The rest of `d` keeps what the corrector needs.
    Steps<Real> predict(Gap<Real>& gap, Point<Real>& d) {
        std::copy(base_.begin() + first_, base_.end(), dz_.begin() + first_);
        follow(d.x, dz_);
        for (int i = first_; i < end_; ++i) gap.add(point_.s[i], point_.z[i], ds_[i] += primal_[i], dz_[i]);
        return shortened(nonnegative_.predict(constant<Real>(1.0), gap, d), ds_, dz_);
    }

    // Adds to the corrector's right side, which is in `d.x`.
    void aim(Correction<Real> c, Point<Real>& d) {
        each_curved([&](auto& cones) { cones.add_correction(c.mu, c.weight, ds_.data(), dz_.data(), base_.data()); });
        for (int i = first_; i < end_; ++i) add_row(g_, i, base_[i], d.x);
        nonnegative_.aim(c, d);
    }

    // Gives the corrector `d` the ds and dz of its dx, for steps of up to `most`.
    Steps<Real> correct(Correction<Real> correction, Real most, Point<Real>& d) {
        std::copy(base_.begin() + first_, base_.end(), d.z.begin() + first_);
        follow(d.x, d.z);
        for (int i = first_; i < end_; ++i) d.s[i] = primal_[i] + ds_[i];
        return shortened(nonnegative_.correct(correction, most, d), d.s, d.z);
    }

    // The same, after `dx` was added to it.
    Steps<Real> refine(const Vector& dx, Real most, Point<Real>& d) {
        follow(dx, d.z);
        for (int i = first_; i < end_; ++i) d.s[i] += ds_[i];
        return shortened(nonnegative_.refine(dx, most, d), d.s, d.z);
    }

    // Turns `dv` into v + step · dv, the weights' rows too. Each cone but a Hermitian one stops short where it would
    // keep less than the share `kept` of its way to the boundary.
    void move(const Vector& v, Real step, Real kept, Vector& dv) const {
        second_order_.move(v.data(), step, kept, dv.data());
        for (int i = first_hermitian_; i < end_; ++i) dv[i] = v[i] + (step * dv[i]);
        for (int i = end_; i < length(v); ++i) dv[i] = max(v[i] + (step * dv[i]), kept * v[i]);
    }

private:
    template <class Visit> void each_curved(Visit visit) {
        visit(second_order_);
        visit(hermitian_);
    }

    // from −= M v.
    void subtract_scaled(const Vector& v, Vector& from) {
        each_curved([&](auto& cones) { cones.subtract_scaled(v.data(), from.data()); });
    }

    // Leaves G dx in `ds_`, and takes M times that from dz.
    void follow(const Vector& dx, Vector& dz) {
        for (int i = first_; i < end_; ++i) ds_[i] = g_.times(i, dx.data());
        subtract_scaled(ds_, dz);
    }

    // To stay inside the curved cones too. The cheap cones go first, to spare the dear ones.
    Steps<Real> shortened(Steps<Real> steps, const Vector& ds, const Vector& dz) {
        each_curved([&](auto& cones) {
            steps.primal = cones.longest_step(point_.s.data(), ds.data(), steps.primal);
            steps.dual = cones.longest_step(point_.z.data(), dz.data(), steps.dual);
        });
        return steps;
    }

    const Sparse& g_;
    const Point<Real>& point_;
    const Vector& primal_;
    int first_, first_hermitian_, end_;  // the rows of the curved cones
    SecondOrder<Real> second_order_;
    Hermitian<Real> hermitian_;
    Nonnegative<Real> nonnegative_;
    Vector base_;  // dz for dx = 0
    Vector ds_, dz_;
};

}  // namespace conic
