// The Newton system. With M the cones' scaling, and A the rows of G that are equations, its matrix is
//
//     [ Gᵀ M G   Aᵀ ]
//     [ A        0  ]
//
// which has one unknown for each variable and equation, however many rows the cones have.
#pragma once

#include <vector>

#include "cones.hpp"
#include "factor.hpp"
#include "separable.hpp"

namespace conic {

template <class Real> class Newton {
public:
    using Vector = std::vector<Real>;

    Newton(const Program& program, const Split& split)
        : variables_(program.variables()),
          split_(split),
          assembler_(program),
          separable_(split),
          factor_(split.rest),
          unknowns_(split.rest.position.size()) {}

    // Also adds the cones' part of the predictor's right side to `right`.
    void factorise(Cones<Real>& cones, Vector& right) {
        const std::vector<int>& diagonal = split_.rest.diagonal_slots;
        Real* entries = factor_.cleared();
        assembler_.start(entries, split_.rest.block_slots.data());
        cones.linearise(assembler_, right);
        for (const auto& [slot, value] : split_.equation_entries) entries[slot] += value;
        for (int j = 0; j < variables_; ++j) entries[diagonal[j]] += (kRelative * entries[diagonal[j]]) + kAbsolute;
        for (int node = variables_; node < length(diagonal); ++node) entries[diagonal[node]] -= kAbsolute;
        separable_.eliminate(entries);
        factor_.factorise();
    }

    // The solution takes the place of the right side, which has `x` for the variables and `y` for the equations.
    void solve(Vector& x, Vector& y) {
        const std::vector<int>& position = split_.rest.position;
        const auto given = [&](int node) -> Real& { return node < variables_ ? x[node] : y[node - variables_]; };
        for (const int node : split_.others) unknowns_[position[node]] = given(node);
        separable_.forward(factor_.entries(), x.data(), unknowns_.data());
        factor_.solve(unknowns_.data());
        separable_.backward(factor_.entries(), unknowns_.data(), x.data());
        for (const int node : split_.others) given(node) = unknowns_[position[node]];
    }

private:
    // Regularisation, which keeps the pivots clear of zero and of their own rounding error.
    static constexpr double kAbsolute = 1e-10, kRelative = 1e-15;

    int variables_;
    const Split& split_;
    Assembler<Real> assembler_;
    Separable<Real> separable_;
    Factor<Real> factor_;
    Vector unknowns_;
};

}  // namespace conic
