// The columns [values(V), others] of a factored problem at one point, and their gradients.
#pragma once

#include <algorithm>
#include <vector>

#include "factored.hpp"

namespace conic {

using Vector = std::vector<double>;

inline double sum_of(Lanes lanes) {
    double sum = 0;
    for (int k = 0; k < kLanes; ++k) sum += lanes[k];
    return sum;
}

// Times j, for complex numbers whose real and imaginary parts take turns.
inline Lanes turned(Lanes lanes) {
    Lanes result{};
    for (int k = 0; k < kLanes; k += 2) {
        result[k] = -lanes[k + 1];
        result[k + 1] = lanes[k];
    }
    return result;
}

inline Lanes times(Complex factor, Lanes lanes) { return (factor.real() * lanes) + (factor.imag() * turned(lanes)); }

// Here each row of V is padded with zeros to `parts` whole vectors, so that one instruction serves all its columns.
class Lift {
public:
    Lift(const Factored& problem, int width)
        : columns(problem.columns()),
          parts((width + kLanes - 1) / kLanes),
          problem_(problem),
          width_(width),
          rows_(problem.order * parts),
          gradients_(problem.left.size() * parts) {}

    Vector columns;
    int parts;

    void move_to(const Vector& x) {
        spread(x, columns);
        for (int part = 0; part < parts; ++part) {
            for (int j = 0; j < problem_.values(); ++j) columns[j] += differentiate(j, part);
        }
    }

    // The columns' derivative along d.
    void along(const Vector& d, Vector& result) {
        spread(d, result);
        for (int part = 0; part < parts; ++part) {
            for (int j = 0; j < problem_.values(); ++j) {
                Lanes sum{};
                for (int e = first(j); e < first(j + 1); ++e) sum += gradient(e, part) * row_of(e, part);
                result[j] += sum_of(sum);
            }
        }
    }

    // Adds the gradient of slopes · columns.
    void add_gradient(const Vector& slopes, Vector& result) {
        std::ranges::fill(rows_, Lanes{});
        for (int part = 0; part < parts; ++part) {
            for (int e = 0; e < length(problem_.form_of); ++e) {
                row_of(e, part) += slopes[problem_.form_of[e]] * gradient(e, part);
            }
        }
        for (int i = 0; i < problem_.order; ++i) {
            for (int k = 0; k < width_; ++k) result[(i * width_) + k] += rows_[(i * parts) + (k / kLanes)][k % kLanes];
        }
        const int start = problem_.order * width_;
        for (int j = 0; j < problem_.others; ++j) result[start + j] += slopes[problem_.values() + j];
    }

    // Of a value, by the row of V that this entry of its forms has.
    [[nodiscard]] Lanes gradient(int entry, int part) const { return gradients_[(entry * parts) + part]; }

private:
    [[nodiscard]] int first(int value) const { return problem_.forms.starts[value]; }
    Lanes& row_of(int entry, int part) { return rows_[(problem_.forms.items[entry] * parts) + part]; }

    // Puts V into `rows_` and the other variables into their columns, and clears the values' columns.
    void spread(const Vector& x, Vector& result) {
        for (int i = 0; i < problem_.order; ++i) {
            for (int k = 0; k < width_; ++k) rows_[(i * parts) + (k / kLanes)][k % kLanes] = x[(i * width_) + k];
        }
        std::fill_n(result.begin(), problem_.values(), 0.0);
        std::copy_n(x.begin() + (problem_.order * width_), problem_.others, result.begin() + problem_.values());
    }

    // Stores the gradient of a value, and returns what these columns of V add to the value.
    double differentiate(int value, int part) {
        Lanes left{};
        Lanes right{};
        for (int e = first(value); e < first(value + 1); ++e) {
            left += times(problem_.left[e], row_of(e, part));
            right += times(problem_.right[e], row_of(e, part));
        }
        for (int e = first(value); e < first(value + 1); ++e) {
            gradients_[(e * parts) + part] =
                times(conj(problem_.left[e]), right) + times(conj(problem_.right[e]), left);
        }
        return sum_of(left * right);
    }

    const Factored& problem_;
    int width_;
    std::vector<Lanes> rows_, gradients_;
};

}  // namespace conic
