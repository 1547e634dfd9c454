// The Newton system. With M the cones' scaling, and A the rows of G that are equations, its matrix is
//
//     [ Gᵀ M G   Aᵀ ]
//     [ A        C  ]
//
// which has one unknown for each variable and equation, however many rows the cones have. C is what the hulls' weights
// leave of themselves.
#pragma once

#include <vector>

#include "cones.hpp"
#include "factor.hpp"
#include "weights.hpp"

namespace conic {

template <class Real> class Newton {
public:
    using Vector = std::vector<Real>;

    Newton(const Program& program, const Analysis& analysis)
        : program_(program),
          analysis_(analysis),
          assembler_(program),
          factor_(analysis),
          unknowns_(analysis.position.size()) {}

    // Also adds to the predictor's right side, which has `x` for the variables and `y` for the equations.
    void factorise(Cones<Real>& cones, Weights<Real>& weights, Vector& x, Vector& y) {
        Real* entries = factor_.cleared();
        assembler_.start(entries, analysis_.block_slots.data());
        cones.linearise(assembler_, x);
        weights.linearise(assembler_, y);
        const std::vector<int>& slots = analysis_.equation_slots;
        for (int e = 0; e < length(slots); ++e) entries[slots[e]] += program_.matrix.values[e];
        for (int node = 0; node < length(unknowns_); ++node) {
            Real& pivot = entries[analysis_.diagonal_slots[node]];
            pivot += node < program_.variables() ? (kRelative * pivot) + kLeastPivot : constant<Real>(-kLeastPivot);
        }
        factor_.factorise();
    }

    // The solution takes the place of the right side.
    void solve(Vector& x, Vector& y) {
        const int* of_x = analysis_.position.data();
        const int* of_y = of_x + program_.variables();
        for (int j = 0; j < program_.variables(); ++j) unknowns_[of_x[j]] = x[j];
        for (int i = 0; i < length(y); ++i) unknowns_[of_y[i]] = y[i];
        factor_.solve(unknowns_.data());
        for (int j = 0; j < program_.variables(); ++j) x[j] = unknowns_[of_x[j]];
        for (int i = 0; i < length(y); ++i) y[i] = unknowns_[of_y[i]];
    }

private:
    static constexpr double kRelative = 1e-15;  // which keeps the pivots clear of their own rounding error

    const Program& program_;
    const Analysis& analysis_;
    Assembler<Real> assembler_;
    Factor<Real> factor_;
    Vector unknowns_;
};

}  // namespace conic
