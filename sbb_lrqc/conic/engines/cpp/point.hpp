// An iterate of the method, or a direction.
#pragma once

#include <vector>

#include "program.hpp"

namespace conic {

// On the equations' rows s is zero and z is free.
template <class Real> struct Point {
    explicit Point(const Program& program) : x(program.variables()), s(program.rows()), z(program.rows()) {}
    std::vector<Real> x, s, z;

    // The value of a variable, or of a weight.
    Real column(const Program& program, int j) const {
        return j < length(x) ? x[j] : s[program.first_weight + j - length(x)];
    }
};

// The longest primal and dual steps along a direction that stay inside the cones.
template <class Real> struct Steps {
    Real primal, dual;

    Steps within(Steps other) const { return {min(primal, other.primal), min(dual, other.dual)}; }

    // But never more than the whole direction.
    Steps times(Real factor) const {
        return Steps{factor * primal, factor * dual}.within({constant<Real>(1.0), constant<Real>(1.0)});
    }
};

// (s + α ds) · (z + β dz), for any steps α and β.
template <class Real> struct Gap {
    Real now{}, primal{}, dual{}, both{};

    void add(Real s, Real z, Real ds, Real dz) {
        now += s * z;
        primal += ds * z;
        dual += s * dz;
        both += ds * dz;
    }

    Real after(Steps<Real> step) const {
        return now + (step.primal * primal) + (step.dual * (dual + (step.primal * both)));
    }
};

// What a corrector adds to the predictor: a pull towards the central path at `mu`, less `weight` times the predictor's
// second-order term.
template <class Real> struct Correction {
    Real mu, weight;
};

// sum += factor · a row of g.
template <class Real> void add_row(const Sparse& g, int row, Real factor, std::vector<Real>& sum) {
    for (int e = g.starts[row]; e < g.starts[row + 1]; ++e) sum[g.items[e]] += g.values[e] * factor;
}

}  // namespace conic
