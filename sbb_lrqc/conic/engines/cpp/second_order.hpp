// The cones s₀ ≥ ‖s₁…‖, with the scaling of Nesterov and Todd. cones.hpp says what each method is for.
//
// With J = diag(1, −1, …), the scaling is M = η (2 w wᵀ − J) for the η > 0 and wᵀ J w = 1 that give M s = z.
#pragma once

#include <vector>

#include "assembler.hpp"

namespace conic {

template <class Real> class SecondOrder {
public:
    explicit SecondOrder(const Program& program)
        : cones_(program.second_order),
          w_(program.first_inequality),
          lambda_(program.first_inequality),
          eta_(cones_.size()) {
        for (const Cone& cone : cones_) a_.resize(std::max(length(a_), cone.size));
        b_ = a_;
    }

    [[nodiscard]] int degree() const { return length(cones_); }

    void identity(double* v) const {
        for (const Cone& cone : cones_) v[cone.row] = 1.0;
    }

    void scale(const Real* all_s, const Real* all_z, Assembler<Real>& assembler) {
        for (int c = 0; c < length(cones_); ++c) {
            const int n = cones_[c].size;
            const Real* s = all_s + cones_[c].row;
            const Real* z = all_z + cones_[c].row;
            Real* w = &w_[cones_[c].row];
            const Real s_size = sqrt(hyperbolic(s, s, n));
            const Real z_size = sqrt(hyperbolic(z, z, n));
            const Real eta = eta_[c] = z_size / s_size;
            const Real norm = 1 / sqrt(2 * eta * ((s_size * z_size) + dot(s, z, n)));
            w[0] = (z[0] + (eta * s[0])) * norm;
            for (int i = 1; i < n; ++i) w[i] = (z[i] - (eta * s[i])) * norm;
            turn(w, 1.0, s, &lambda_[cones_[c].row], n);

            Real* m = assembler.scaling();
            for (int i = 0; i < n; ++i) {
                for (int j = 0; j < n; ++j) m[(i * n) + j] = 2 * eta * w[i] * w[j];
                m[(i * n) + i] += i == 0 ? -eta : eta;
            }
            assembler.add_cone(cones_[c]);
        }
    }

    void subtract_scaled(const Real* v, Real* from) const {
        for (int c = 0; c < length(cones_); ++c) {
            const int row = cones_[c].row;
            const Real along = 2 * dot(&w_[row], v + row, cones_[c].size);
            from[row] -= eta_[c] * ((along * w_[row]) - v[row]);
            for (int i = row + 1; i < row + cones_[c].size; ++i) from[i] -= eta_[c] * ((along * w_[i]) + v[i]);
        }
    }

    // With R² = 2 w wᵀ − J and λ = R s, this is R u, for the u with λ ∘ u = μ e − weight · (R ds) ∘ (R⁻¹ dz).
    void add_correction(Real mu, Real weight, const Real* ds, const Real* dz, Real* to) {
        Real* a = a_.data();
        Real* b = b_.data();
        for (const Cone& cone : cones_) {
            const int n = cone.size;
            const Real* w = &w_[cone.row];
            const Real* lambda = &lambda_[cone.row];
            turn(w, 1.0, ds + cone.row, a, n);
            turn(w, -1.0, dz + cone.row, b, n);
            const Real head = mu - (weight * dot(a, b, n));
            for (int i = 1; i < n; ++i) a[i] = -weight * ((a[0] * b[i]) + (b[0] * a[i]));
            a[0] = head;

            a[0] = hyperbolic(lambda, a, n) / hyperbolic(lambda, lambda, n);
            const Real inverse = 1 / lambda[0];
            for (int i = 1; i < n; ++i) a[i] = (a[i] - (a[0] * lambda[i])) * inverse;
            turn(w, 1.0, a, b, n);
            for (int i = 0; i < n; ++i) to[cone.row + i] += b[i];
        }
    }

    Real longest_step(const Real* v, const Real* dv, Real step) const {
        for (const Cone& cone : cones_) step = within(cone, v, dv, step);
        return step;
    }

    void move(const Real* v, Real step, Real kept, Real* dv) const {
        const bool clips = any(kept > 0);
        const Real reach = step / (1 - kept);
        for (const Cone& cone : cones_) {
            const Real own = clips ? (1 - kept) * within(cone, v, dv, reach) : step;
            for (int i = cone.row; i < cone.row + cone.size; ++i) dv[i] = v[i] + (own * dv[i]);
        }
    }

private:
    // The step, or the shorter one to the boundary. Its inverse is the larger root of the determinant of v / step + dv.
    static Real within(const Cone& cone, const Real* all_v, const Real* all_dv, Real step) {
        const Real* v = all_v + cone.row;
        const Real* dv = all_dv + cone.row;
        const Real a = hyperbolic(v, v, cone.size);
        const Real b = hyperbolic(v, dv, cone.size);
        const Real c = hyperbolic(dv, dv, cone.size);
        const Real root = sqrt(max((b * b) - (a * c), Real{})) - b;
        const auto blocks = root * step > a;
        return any(blocks) ? (blocks ? a / root : step) : step;
    }

    // aᵀ J b.
    static Real hyperbolic(const Real* a, const Real* b, int n) {
        Real sum = a[0] * b[0];
        for (int i = 1; i < n; ++i) sum -= a[i] * b[i];
        return sum;
    }

    // R v, where R is the hyperbolic rotation that takes e to w; R⁻¹ v for a sign of −1.
    static void turn(const Real* w, double sign, const Real* v, Real* result, int n) {
        Real tail{};
        for (int i = 1; i < n; ++i) tail += w[i] * v[i];
        const Real along = (sign * v[0]) + (tail / (1 + w[0]));
        result[0] = (w[0] * v[0]) + (sign * tail);
        for (int i = 1; i < n; ++i) result[i] = v[i] + (along * w[i]);
    }

    const std::vector<Cone>& cones_;
    std::vector<Real> w_, lambda_, eta_, a_, b_;
};

}  // namespace conic
