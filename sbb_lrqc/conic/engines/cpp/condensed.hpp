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
#include "widened.hpp"

namespace conic {

class Condensed {
public:
    Condensed(const Factored& problem, const Widened& widened)
        : weights(problem.constraints()),
          problem_(problem),
          widened_(widened),
          analysis_(widened.analysis),
          parts_((widened.width + kLanes - 1) / kLanes),
          factor_(analysis_),
          undamped_(analysis_.entries + kLanes),
          unknowns_(analysis_.position.size()) {
        for (int block = 0; block < problem_.block_rows.count(); ++block) add_block(block, problem.metric);
        for (int slot = 0; slot < length(undamped_); ++slot) {
            if (undamped_[slot] != 0) metric_.push(slot, undamped_[slot]);
        }
    }

    Vector weights;  // D, which is 0 for an inequality whose dual is 0

    // `slopes` are those of the Lagrangian in the columns.
    void assemble(const Constraints& at, const Vector& s, const Vector& z, const Vector& slopes) {
        std::ranges::fill(undamped_, 0.0);
        std::ranges::fill(weights, 0.0);
        const State state{.at = at, .s = s, .z = z};
        for (int block = 0; block < problem_.block_rows.count(); ++block) {
            weigh_rows(state, block);
            add_block(block, slopes);
        }
        add_long_rows(state);
        for (int j = 0; j < analysis_.pattern.variables; ++j) {
            double& diagonal = undamped_[analysis_.diagonal_slots[j]];
            diagonal += (kRelative * std::abs(diagonal)) + kAbsolute;
        }
    }

    // With the Hessian of damping · metric · values added. Says whether that matrix is positive definite.
    bool factorise(double damping, const Stop& stop, int helpers) {
        std::ranges::copy(undamped_, factor_.entries());
        for (int e = 0; e < length(metric_.items); ++e)
            factor_.entries()[metric_.items[e]] += damping * metric_.values[e];
        return factor_.factorise_definite(stop, helpers);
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

    // A dense row on some nodes has `parts_` whole vectors for each, padded with zeros.
    void lay_out(int nodes, int rows) {
        stride_ = nodes * parts_;
        jacobian_.assign(rows * stride_, Lanes{});
        weighted_.assign(rows * stride_, Lanes{});
        normal_.resize(stride_);
    }

    void differentiate(const Lift& lift, int row, Lanes* gradient) const {
        const int* place = problem_.row_places[row].data();
        for (int e = problem_.matrix.starts[row]; e < problem_.matrix.starts[row + 1]; ++e) {
            const int column = problem_.matrix.items[e];
            const double coefficient = problem_.matrix.values[e];
            if (column >= problem_.values()) {
                gradient[*place++ * parts_] += kLaneNumbers == 0 ? coefficient : Lanes{};
                continue;
            }
            for (int f = problem_.forms.starts[column]; f < problem_.forms.starts[column + 1]; ++f, ++place) {
                for (int part = 0; part < parts_; ++part) {
                    gradient[(*place * parts_) + part] += coefficient * lift.gradient(f, part);
                }
            }
        }
    }

    // J and D J of a block's rows that are awake.
    void weigh_rows(const State& state, int block) {
        rows_.clear();
        for (const int row : problem_.block_rows[block]) {
            if (row < problem_.equations || state.z[problem_.constraint_of[row]] > 0) rows_.push_back(row);
        }
        const int count = length(rows_);
        lay_out(length(problem_.pattern.blocks[block]), count);
        for (int k = 0; k < count; ++k) differentiate(state.at.lift, rows_[k], &jacobian_[k * stride_]);
        for (int k = 0; k < count;) k += weigh(state, rows_[k], &jacobian_[k * stride_], &weighted_[k * stride_]);
    }

    // Adds Jᵀ D J of those rows, and the Hessian of slopes · values.
    void add_block(int block, const Vector& slopes) {
        const auto nodes = problem_.pattern.blocks[block];
        const auto places = widened_.eliminated[block];
        const auto values = problem_.block_values[block];
        if (rows_.empty() && std::ranges::all_of(values, [&](int j) { return slopes[j] == 0; })) return;
        const int* slots = widened_.slots[block].data();
        for (int j = 0; j < length(places); ++j) {
            const int b = places[j];
            for (const int a : places.subspan(j)) {
                Complex curvature;
                for (const int value : values) curvature += slopes[value] * problem_.second_derivative(value, a, b);
                if (nodes[b] < problem_.order) {
                    add_patch<2>(a, b, widened_.unknowns_of(nodes[a]), widened_.width, curvature, slots);
                } else {
                    add_patch<1>(a, b, widened_.unknowns_of(nodes[a]), 1, curvature, slots);
                }
                slots += widened_.unknowns_of(nodes[b]);
            }
        }
    }

    // The rows of the a-th node in the columns of the b-th. A row of V has its columns in twos, real and imaginary, and
    // the `curvature` acts alike on each such pair.
    template <int Step> void add_patch(int a, int b, int rows, int columns, Complex curvature, const int* slots) {
        for (int part = 0; part * kLanes < rows; ++part) {
            const Lanes row = kLaneNumbers + (part * kLanes);
            for (int k = 0; k < columns; k += Step) {
                std::array<Lanes, Step> sums = on_one_column<Step>(curvature, row - k);
                const Lanes* gradient = jacobian_.data() + (a * parts_) + part;
                const Lanes* weighted = weighted_.data() + (b * parts_) + (k / kLanes);
                for (int r = 0; r < length(rows_); ++r) {
                    for (int c = 0; c < Step; ++c)
                        sums[c] += weighted[r * stride_][(k % kLanes) + c] * gradient[r * stride_];
                }
                for (int c = 0; c < Step; ++c) {
                    const int top = a == b ? k + c : 0;
                    add_to(&undamped_[slots[k + c] + (part * kLanes)], row >= top ? sums[c] : Lanes{});
                }
            }
        }
    }

    // The real matrix of a product with `value`, in the lanes where `row` is 0 and 1. Other variables have no
    // curvature.
    template <int Step> static std::array<Lanes, Step> on_one_column(Complex value, Lanes row) {
        if constexpr (Step == 1) {
            return {};
        } else {
            const Lanes first = row == 0 ? value.real() : (row == 1 ? value.imag() : Lanes{});
            return {first, turned(first)};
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
        std::ranges::fill(normal_, Lanes{});
        for (int b = 0; b < size; ++b) add_row(state.at.normal(row + b), jacobian + (b * stride_), normal_.data());
        const double weight = find_weight(state, constraint, normal_.data());
        for (int a = 0; a < size; ++a) {
            add_row(weight * state.at.normal(row + a), normal_.data(), weighted + (a * stride_));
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
            const auto nodes = problem_.pattern.equations[k];
            lay_out(length(nodes), 1);
            differentiate(state.at.lift, row, jacobian_.data());
            for (int a = 0; a < length(nodes); ++a) {
                for (int i = 0; i < widened_.unknowns_of(nodes[a]); ++i) {
                    undamped_[*slots++] += jacobian_[(a * parts_) + (i / kLanes)][i % kLanes];
                }
            }
            const int slot = analysis_.diagonal_slots[analysis_.pattern.variables + k];
            undamped_[slot] -= 1 / find_weight(state, row, jacobian_.data());
        }
    }

    const Factored& problem_;
    const Widened& widened_;
    const Analysis& analysis_;
    int parts_;
    Factor<double> factor_;
    Vector undamped_, unknowns_;
    Sparse metric_;  // the Hessian of metric · values, as one list of slots

    // Of the block at hand.
    int stride_ = 0;  // the vectors in one of its dense rows
    std::vector<int> rows_;
    std::vector<Lanes> jacobian_, weighted_, normal_;
};

}  // namespace conic
