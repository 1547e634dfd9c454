// The constraints c(x) of a factored problem at one point, and their Jacobian J.
//
// There is one for each equation, inequality and cone. A cone's rows y lie in it just if √2 y₀ − ‖y‖ ≥ 0. That function
// is concave, and smooth but at the apex, which is rounded off.
#pragma once

#include <cmath>
#include <numbers>
#include <span>
#include <vector>

#include "lift.hpp"

namespace conic {

class Constraints {
public:
    Constraints(const Factored& problem, int width)
        : lift(problem, width),
          values(problem.constraints()),
          problem_(problem),
          rows_(problem.rows()),
          normals_(problem.rows(), 1.0),
          norms_(problem.cones()),
          columns_(problem.columns()) {}

    Lift lift;
    Vector values;

    // The derivatives below leave out the constraints whose dual is 0, apart from the equations.
    void watch(const Vector& z) {
        watched_.clear();
        for (int i = 0; i < problem_.rows(); ++i) {
            if (i < problem_.equations || z[problem_.constraint_of[i]] > 0) watched_.push_back(i);
        }
    }

    void move_to(const Vector& x) {
        lift.move_to(x);
        for (int i = 0; i < problem_.rows(); ++i) {
            rows_[i] = problem_.matrix.times(i, lift.columns.data()) + problem_.offset[i];
        }
        std::copy_n(rows_.begin(), problem_.first_cone, values.begin());
        for (int cone = 0; cone < problem_.cones(); ++cone) {
            const int head = problem_.cone_starts[cone];
            const int size = problem_.cone_starts[cone + 1] - head;
            norms_[cone] = std::sqrt(dot(&rows_[head], &rows_[head], size) + (kApex * kApex));
            values[problem_.first_cone + cone] = (std::numbers::sqrt2 * rows_[head]) - norms_[cone] + kApex;
            const double inverse = 1 / norms_[cone];
            for (int i = head; i < head + size; ++i) normals_[i] = -rows_[i] * inverse;
            normals_[head] += std::numbers::sqrt2;
        }
    }

    // result = J d.
    void along(const Vector& d, Vector& result) {
        lift.along(d, columns_);
        std::ranges::fill(result, 0.0);
        for (const int i : watched_) {
            result[problem_.constraint_of[i]] += normals_[i] * problem_.matrix.times(i, columns_.data());
        }
    }

    // Subtracts from `slopes` those of z · c in the columns.
    void subtract_slopes(const Vector& z, Vector& slopes) const {
        for (const int i : watched_) {
            const double dual = z[problem_.constraint_of[i]] * normals_[i];
            for (int e = problem_.matrix.starts[i]; e < problem_.matrix.starts[i + 1]; ++e) {
                slopes[problem_.matrix.items[e]] -= dual * problem_.matrix.values[e];
            }
        }
    }

    // The rows' duals after a step, to first order. That is as good as one more iteration, and steadier at an apex.
    void predict_duals(const Vector& z, const Vector& dz, const Vector& dx, std::span<double> duals) {
        lift.along(dx, columns_);
        std::ranges::fill(duals, 0.0);
        for (const int i : watched_) {
            const int constraint = problem_.constraint_of[i];
            duals[i] += (z[constraint] + dz[constraint]) * normals_[i];
            if (i < problem_.first_cone) continue;
            const int cone = constraint - problem_.first_cone;
            const double move = z[constraint] * problem_.matrix.times(i, columns_.data());
            for (int a = problem_.cone_starts[cone]; a < problem_.cone_starts[cone + 1]; ++a) {
                duals[a] -= curvature(cone, a, i) * move;
            }
        }
    }

    // The derivative of c in one of its rows, and the second derivative of −c in two rows of a cone.
    [[nodiscard]] double normal(int row) const { return normals_[row]; }
    [[nodiscard]] double curvature(int cone, int a, int b) const {
        const double inverse = 1 / norms_[cone];
        return ((a == b ? 1.0 : 0.0) - (rows_[a] * rows_[b] * inverse * inverse)) * inverse;
    }

private:
    static constexpr double kApex = 1e-5;

    const Factored& problem_;
    std::vector<int> watched_;  // rows
    Vector rows_, normals_, norms_, columns_;
};

}  // namespace conic
