// The condensed Newton matrix of a factored problem:
//
//     H + Jᵀ D J,   with H the Hessian of the Lagrangian, and D = (s / z + δ)⁻¹.
//
// An equation has s = 0. The small δ lets it be eliminated like an inequality. The matrix is then positive definite
// just where the step leads downhill, so it needs no pivoting.
#pragma once

#include <algorithm>
#include <vector>

#include "constraints.hpp"
#include "factor.hpp"

namespace conic {

class Condensed {
public:
    Condensed(const Factored& problem, const Analysis& analysis, int width)
        : weights(problem.constraints()),
          problem_(problem),
          analysis_(analysis),
          width_(width),
          factor_(analysis),
          undamped_(analysis.entries),
          unknowns_(analysis.position.size()) {}

    Vector weights;  // D, which is 0 for an inequality whose dual is 0

    // `slopes` are those of the Lagrangian in the columns.
    void assemble(const Constraints& at, const Vector& s, const Vector& z, const Vector& slopes) {
        std::ranges::fill(undamped_, 0.0);
        std::ranges::fill(weights, 0.0);
        const State state{.at = at, .s = s, .z = z};
        each_block([&](int block, const int* slots) { add_rows(state, block, slots); });
        add_long_rows(state);
        add_forms(slopes, 1.0, undamped_.data());
        for (int j = 0; j < analysis_.pattern.variables; ++j) {
            double& diagonal = undamped_[analysis_.diagonal_slots[j]];
            diagonal += (kRelative * std::abs(diagonal)) + kAbsolute;
        }
    }

    // With the Hessian of damping · metric · values added. Says whether that matrix is positive definite.
    bool factorise(double damping, const Stop& stop) {
        std::ranges::copy(undamped_, factor_.entries());
        add_forms(problem_.metric, damping, factor_.entries());
        return factor_.factorise_definite(stop);
    }

    void solve(Vector& x) {
        std::ranges::fill(unknowns_, 0.0);
        for (int j = 0; j < length(x); ++j) unknowns_[analysis_.position[j]] = x[j];
        factor_.solve(unknowns_.data());
        for (int j = 0; j < length(x); ++j) x[j] = unknowns_[analysis_.position[j]];
    }

private:
    // Regularisation, which keeps the pivots clear of zero and of their own rounding error.
    static constexpr double kAbsolute = 1e-10, kRelative = 1e-15;
    // δ of an equation, and δ over a gradient's squared length. Less would let Jᵀ D J's rounding swamp H, and more
    // would hold back the large duals of congested lines.
    static constexpr double kSoftEquation = 1e-8, kSoftByLength = 1e-15;

    struct State {
        const Constraints& at;
        const Vector &s, &z;
    };

    template <class Visit> void each_block(Visit visit) const {
        const int* slots = analysis_.block_slots.data();
        for (int block = 0; block < problem_.block_rows.count(); ++block) {
            visit(block, slots);
            slots += triangle(length(analysis_.pattern.blocks[block]));
        }
    }

    static int triangle(int size) { return size * (size + 1) / 2; }

    // Lays out dense rows on these nodes: whole vectors for each row of V, and then the other variables.
    void lay_out(std::span<const int> nodes, int parts, int rows) {
        own_ = static_cast<int>(std::ranges::lower_bound(nodes, problem_.order) - nodes.begin());
        const int others = length(nodes) - own_;
        stride_ = (own_ * parts) + ((others + kLanes - 1) / kLanes);
        places_.clear();
        for (int node = 0; node < own_; ++node) {
            for (int k = 0; k < width_; ++k) places_.push_back((node * parts * kLanes) + k);
        }
        for (int k = 0; k < others; ++k) places_.push_back((own_ * parts * kLanes) + k);
        jacobian_.assign(rows * stride_, Lanes{});
        weighted_.assign(rows * stride_, Lanes{});
        sums_.resize(stride_);
    }

    static double entry(const Lanes* row, unsigned place) { return row[place / kLanes][place % kLanes]; }

    void differentiate(const Lift& lift, int row, Lanes* gradient) const {
        const int* place = problem_.row_places[row].data();
        for (int e = problem_.matrix.starts[row]; e < problem_.matrix.starts[row + 1]; ++e) {
            const int column = problem_.matrix.items[e];
            const double coefficient = problem_.matrix.values[e];
            if (column >= problem_.values()) {
                const int other = *place++ - own_;
                gradient[(own_ * lift.parts) + (other / kLanes)][other % kLanes] += coefficient;
                continue;
            }
            for (int f = problem_.forms.starts[column]; f < problem_.forms.starts[column + 1]; ++f, ++place) {
                for (int part = 0; part < lift.parts; ++part) {
                    gradient[(*place * lift.parts) + part] += coefficient * lift.gradient(f, part);
                }
            }
        }
    }

    // Jᵀ D J of a block's rows.
    void add_rows(const State& state, int block, const int* slots) {
        rows_.clear();
        for (const int row : problem_.block_rows[block]) {
            if (row < problem_.equations || state.z[problem_.constraint_of[row]] > 0) rows_.push_back(row);
        }
        const int count = length(rows_);
        if (count == 0) return;
        lay_out(problem_.pattern.blocks[block], state.at.lift.parts, count);
        for (int k = 0; k < count; ++k) differentiate(state.at.lift, rows_[k], &jacobian_[k * stride_]);
        for (int k = 0; k < count;) k += weigh(state, rows_[k], &jacobian_[k * stride_], &weighted_[k * stride_]);
        for (int a = 0; a < length(places_); ++a) {
            for (int part = 0; part <= places_[a] / kLanes; ++part) {
                Lanes sum{};
                for (int k = 0; k < count; ++k) {
                    sum += entry(&weighted_[k * stride_], places_[a]) * jacobian_[(k * stride_) + part];
                }
                sums_[part] = sum;
            }
            for (int b = 0; b <= a; ++b) undamped_[*slots++] += entry(sums_.data(), places_[b]);
        }
    }

    double find_weight(const State& state, int constraint, const Lanes* gradient) {
        const double scaling =
            constraint < problem_.equations ? kSoftEquation : state.s[constraint] / state.z[constraint];
        return weights[constraint] = 1 / (scaling + (kSoftByLength * sum_of(dot(gradient, gradient, stride_))));
    }

    // D J of the constraint that starts at this row, with the curvature of a cone. Returns its number of rows.
    int weigh(const State& state, int row, const Lanes* jacobian, Lanes* weighted) {
        const int constraint = problem_.constraint_of[row];
        if (row < problem_.first_cone) {
            add_row(find_weight(state, constraint, jacobian), jacobian, weighted);
            return 1;
        }
        const int cone = constraint - problem_.first_cone;
        const int size = problem_.cone_starts[cone + 1] - row;
        std::ranges::fill(sums_, Lanes{});
        for (int b = 0; b < size; ++b) add_row(state.at.normal(row + b), jacobian + (b * stride_), sums_.data());
        const double weight = find_weight(state, constraint, sums_.data());
        for (int a = 0; a < size; ++a) {
            add_row(weight * state.at.normal(row + a), sums_.data(), weighted + (a * stride_));
            for (int b = 0; b < size; ++b) {
                const double bend = state.z[constraint] * state.at.curvature(cone, row + a, row + b);
                add_row(bend, jacobian + (b * stride_), weighted + (a * stride_));
            }
        }
        return size;
    }

    void add_row(double factor, const Lanes* row, Lanes* sum) const {
        for (int part = 0; part < stride_; ++part) sum[part] += factor * row[part];
    }

    // Eliminating the unknown of a long row adds the same Jᵀ D J.
    void add_long_rows(const State& state) {
        const int* slots = analysis_.equation_slots.data();
        for (int k = 0; k < length(problem_.long_rows); ++k) {
            const int row = problem_.long_rows[k];
            lay_out(problem_.pattern.equations[k], state.at.lift.parts, 1);
            differentiate(state.at.lift, row, jacobian_.data());
            for (const int place : places_) undamped_[*slots++] += entry(jacobian_.data(), place);
            const int slot = analysis_.diagonal_slots[analysis_.pattern.variables + k];
            undamped_[slot] -= 1 / find_weight(state, row, jacobian_.data());
        }
    }

    // The Hessian of factor · slopes · values, which is the same Hermitian matrix on each column of V.
    void add_forms(const Vector& slopes, double factor, double* entries) const {
        each_block([&](int block, const int* slots) {
            const auto values = problem_.block_values[block];
            if (std::ranges::all_of(values, [&](int j) { return slopes[j] == 0; })) return;
            const int nodes = length(problem_.pattern.blocks[block]);
            for (int a = 0; a < nodes; ++a) {
                for (int b = 0; b <= a; ++b) {
                    Complex sum;
                    for (const int j : values) sum += (factor * slopes[j]) * problem_.second_derivative(j, a, b);
                    add_on_each_column(sum, a, b, slots, entries);
                }
            }
        });
    }

    void add_on_each_column(Complex value, int a, int b, const int* slots, double* entries) const {
        for (int k = 0; k < width_; k += 2) {
            const int* real_row = slots + triangle((a * width_) + k) + (b * width_) + k;
            const int* imaginary_row = slots + triangle((a * width_) + k + 1) + (b * width_) + k;
            entries[real_row[0]] += value.real();
            entries[imaginary_row[1]] += value.real();
            if (a == b) continue;
            entries[real_row[1]] -= value.imag();
            entries[imaginary_row[0]] += value.imag();
        }
    }

    const Factored& problem_;
    const Analysis& analysis_;
    int width_;
    Factor<double> factor_;
    Vector undamped_, unknowns_;

    // Of the block at hand.
    int own_ = 0, stride_ = 0;  // its rows of V, and the vectors in one of its dense rows
    std::vector<int> rows_, places_;
    std::vector<Lanes> jacobian_, weighted_, sums_;
};

}  // namespace conic
